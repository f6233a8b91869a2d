import pytest

from slantstack.io import files, hdf5


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out.npy"
    path.write_bytes(b"old")

    def fail():
        with files.replacing(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert [p.read_bytes() for p in tmp_path.iterdir()] == [b"old"]


def test_a_link_to_an_input_is_no_output(tmp_path):
    source, link = tmp_path / "mu.npy", tmp_path / "out.npy"
    source.touch()
    link.symlink_to(source)
    with pytest.raises(ValueError, match="is an input"):
        files.check_output("-o", link, [".npy"], [source])


def test_a_name_in_another_code_page_is_found(tmp_path):
    (tmp_path / "скан.s").touch()
    name = "скан.s".encode("cp1251").decode("latin-1")
    assert files.companion(tmp_path / "a.hs", name) == (tmp_path / "скан.s", False)


def test_hdf5_reads_zeros_beyond_the_end_of_a_file(tmp_path):
    (tmp_path / "short").write_bytes(b"ab")
    buffer = bytearray(b"stray")
    with hdf5._Stream(tmp_path / "short") as stream:
        assert (stream.readinto(buffer), buffer) == (2, b"ab\0\0\0")
