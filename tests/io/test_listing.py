"""Text files of angles."""

import numpy as np
import pytest

import slantstack as ss

DEGREES = 7.5 * np.arange(24)


def column(form, end="\n"):
    return end.join(map(form.format, DEGREES)) + end


def read(folder, text, encoding="utf-8", views=24):
    np.save(folder / "scan.npy", np.ones((views, 2)))
    (folder / "angles.txt").write_bytes(text.encode(encoding))
    study = ss.read(folder / "scan.npy", angles=folder / "angles.txt", bin_size=1)
    return np.degrees(study.geometry.angles)


SAVED = {
    "header": "angle (deg)\n" + column("{}"),
    "quoted header": '"Theta [\N{DEGREE SIGN}]"\r\n' + column('"{}"', "\r\n"),
    "list": str(DEGREES.tolist()),
    "tuple": str(tuple(DEGREES.tolist())),
    "list of scalars": str(list(DEGREES)),
    "printed array": str(DEGREES),
    "repr": repr(DEGREES.astype("f4")),
    "printed column": str(DEGREES[:, None]),
    "json": "[\n" + column("  {}", ",\n").rstrip(",\n") + "\n]",
    "matlab": "[" + column("{}", "; ") + "]",
    "degree signs": column("{}\N{DEGREE SIGN}"),
    "words": column("{} deg", ", "),
    "decimal commas": column("{}").replace(".", ","),
    "some decimal commas": column("{:g}").replace(".", ","),
    "semicolons": column("{:g}", ";").replace(".", ","),
    "all at once": "Winkel\n" + column("{} \N{DEGREE SIGN}").replace(".", ","),
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_lists_as_people_save_them(tmp_path, text, encoding):
    np.testing.assert_allclose(read(tmp_path, text, encoding), DEGREES)


def test_whole_degrees_with_decimal_commas_are_no_index(tmp_path):
    text = "".join(f"{k},0\n" for k in range(24))
    np.testing.assert_allclose(read(tmp_path, text), np.arange(24))


@pytest.mark.parametrize(
    ("text", "views", "message"),
    [
        ("".join(f"{k},{15 * k}\n" for k in range(24)), 24, "several rows and columns"),
        (column("{}").replace(".", ","), 48, "several rows and columns, as line 1"),
        ("angle\n\n0\n6O\n120", 3, "line 4 of .* is '6O'"),
        ("0 # start\n#DIV/0!\n120", 3, "line 2"),
        ("0\nnan\n120", 3, "line 2"),
        ("nan\n0\n60\n120", 3, "line 1"),
        ("angle\nunit\n0\n60\n120", 3, "line 2"),
        ("[0. 60. ... 120.]", 3, "line 1"),
    ],
)
def test_bad_lists(tmp_path, text, views, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text, views=views)
