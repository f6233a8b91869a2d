import copy
import gc
import itertools
import re
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import slantstack as ss
from slantstack import autograd
from tests.ecosystem.cases import EVERY_KIND, make, shapes
from tests.inversion.cases import Gains
from tests.operators.test_custom import Matrix
from tests.references import complex_noise, error

torch = pytest.importorskip("torch", reason="needs PyTorch, from the torch extra")

QUICK = {"fast_mode": True, "check_undefined_grad": False}


@pytest.mark.parametrize(
    ("kind", "is_complex"),
    [*((kind, False) for kind in EVERY_KIND), ("plain", True), ("complex", True)],
)
def test_first_and_second_derivatives(rng, kind, is_complex):
    op = make(kind, n=4)
    for name, shape in zip(("forward", "adjoint"), shapes(op), strict=True):
        values = complex_noise(rng, 2, *shape) if is_complex else rng.normal(size=(2, *shape))
        tensor = torch.tensor(values, requires_grad=True)

        def apply(tensor, name=name):
            return getattr(autograd, name)(op, tensor)

        assert_array_equal(apply(tensor).detach().numpy(), getattr(op, name)(values), strict=True)
        assert torch.autograd.gradcheck(apply, tensor, **QUICK)
        if kind in ("plain", "complex"):
            assert torch.autograd.gradgradcheck(lambda x: apply(x) ** 2, tensor, **QUICK)


def test_the_whole_jacobian_of_a_complex_operator(rng):
    op = make("complex", n=2)
    image = torch.tensor(complex_noise(rng, 2, 2), requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: autograd.forward(op, x.conj())[:3], image)


# PyTorch's forward mode uses parts of PyTorch that it has deprecated.
@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
def test_function_transforms(rng):
    op, image = make("spectral", n=4), torch.tensor(rng.random((4, 4)))
    matrix = op.aslinearoperator() @ np.eye(16)
    hessian = torch.func.hessian(lambda x: (autograd.forward(op, x) ** 2).sum() / 2)(image)
    assert error(hessian.reshape(16, 16).numpy(), matrix.T @ matrix) < 1e-13
    stack = torch.tensor(rng.random((4, 3, 4)))
    mapped = torch.vmap(lambda x: autograd.forward(op, x), in_dims=1)(stack)
    assert_array_equal(mapped.numpy(), op.forward(stack.numpy().swapaxes(0, 1)))


@pytest.mark.parametrize("dtype", ["bfloat16", "float32", "float64"])
def test_results_have_the_operators_type_and_gradients_the_tensors(dtype):
    image = torch.ones(8, 8, dtype=getattr(torch, dtype), requires_grad=True)
    data = autograd.forward(make("plain", dtype=np.float32), image)
    data.sum().backward()
    assert (data.dtype, image.grad.dtype) == (torch.float32, image.dtype)


def test_the_manuals_example():
    # It is fenced as "py" to keep it from test_docs.py, which runs without PyTorch.
    page = (Path(__file__).parents[2] / "docs" / "ecosystem.md").read_text()
    (example,) = re.findall(r"^```py\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    printed = []
    exec(example, {"print": printed.append})
    assert printed[0] is True
    assert printed[1] < 0


def test_bad_input(monkeypatch):
    op = make("plain")
    with pytest.raises(TypeError, match=r"image is a ndarray, but must be a torch\.Tensor"):
        autograd.forward(op, np.ones((8, 8)))
    with pytest.raises(TypeError, match="op is a ParallelBeam"):
        autograd.forward(op.geometry, torch.ones(8, 8))
    with pytest.raises(ValueError, match=r"data has shape \(8, 8\)"):
        autograd.adjoint(op, torch.ones(8, 8))
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ImportError, match=r"slantstack\[torch\]"):
        autograd.forward(op, None)


def test_an_operator_of_ones_own(rng):
    op = Matrix(rng.normal(size=(8, 6)), (2, 3), (4, 2))
    image = torch.tensor(rng.normal(size=(2, 2, 3)), requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: autograd.forward(op, x), image)


# PyTorch's tools use parts of it that it has deprecated, and remark on their own workings.
TOOLS = pytest.mark.filterwarnings(
    "ignore:.*torch.jit.script", "ignore:Attempted to insert a get_attr", "ignore:data reach"
)


def small(angle=0.1):
    return ss.Radon(ss.ParallelBeam(3, angle + np.arange(4) * np.pi / 4, bins=5, pixel_size=0.7))


def with_matrix(name):
    """A function of flat tensors, and its matrix from numpy."""
    op = small()
    shape = op.image_shape if name == "forward" else op.data_shape
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    options = {"window": "hann", "cutoff": 1.0} if name == "fbp" else {}
    columns = ss.fbp(op, units, **options) if name == "fbp" else getattr(op, name)(units)
    function = getattr(autograd, name)
    matrix = torch.tensor(columns.reshape(len(units), -1).T)
    return lambda x: function(op, x.reshape(shape), **options).reshape(-1), matrix


def close(found, expected):
    torch.testing.assert_close(found, expected, rtol=0, atol=1e-11)


@TOOLS
@pytest.mark.parametrize("name", ["forward", "adjoint", "fbp"])
def test_each_tool_against_the_matrix(rng, name):
    (f, matrix), func = with_matrix(name), torch.func
    x, v = torch.tensor(rng.normal(size=(2, matrix.shape[1])))
    w = torch.tensor(rng.normal(size=len(matrix)))
    close(func.grad(lambda x: f(x) @ w)(x), w @ matrix)
    close(func.vjp(f, x)[1](w)[0], w @ matrix)
    close(func.jvp(f, (x,), (v,))[1], matrix @ v)
    close(func.vmap(f)(torch.stack([x, v])), torch.stack([x, v]) @ matrix.T)
    close(func.jacrev(f)(x), matrix)
    close(func.jacfwd(f)(x), matrix)
    close(func.hessian(lambda x: f(x).square().sum() / 2)(x), matrix.T @ matrix)
    close(func.linearize(lambda x: f(x).square(), x)[1](v), 2 * (matrix @ x) * (matrix @ v))
    for strategy in "reverse-mode", "forward-mode":
        close(torch.autograd.functional.jacobian(f, x, vectorize=True, strategy=strategy), matrix)
    x.requires_grad_()
    assert torch.autograd.gradcheck(f, x, check_forward_ad=True, check_batched_grad=True)
    assert torch.autograd.gradgradcheck(lambda x: f(x) ** 2, x, fast_mode=True)


@TOOLS
def test_a_compiled_function_tells_operators_apart(rng):
    def chained(first, second, x):
        return autograd.fbp(second, autograd.forward(first, x), window="hann")

    compiled = torch.compile(chained, backend="aot_eager", fullgraph=True)
    x, w = torch.tensor(rng.normal(size=(2, 3, 3)))
    x.requires_grad_()
    for angle in 0.2, 0.5:
        first, second = small(angle), small(-angle)
        units = np.eye(9).reshape(9, 3, 3)
        rows = torch.tensor(ss.fbp(second, first @ units, window="hann").reshape(9, 9))
        found = compiled(first, second, x)
        close(found.ravel(), x.ravel() @ rows)
        close(torch.autograd.grad(found, x, w)[0].ravel(), rows @ w.ravel())
        alive = weakref.ref(first)
        del first, second, found
        gc.collect()
        assert alive() is None


@TOOLS
@pytest.mark.filterwarnings("ignore:cutoff is")
def test_a_compiled_function_tells_options_apart(rng):
    op = small()
    compiled = torch.compile(autograd.fbp, backend="eager", fullgraph=True, dynamic=True)
    for count, window, cutoff in (2, "hann", 0.9), (6, "cosine", 0.9), (6, "cosine", 0.7):
        data, options = rng.normal(size=(count, 4, 5)), {"window": window, "cutoff": cutoff}
        assert_array_equal(compiled(op, torch.tensor(data), **options), ss.fbp(op, data, **options))


@TOOLS
def test_an_operator_lasts_as_long_as_a_gradient_needs_it():
    op, x = small(), torch.ones(3, 3, dtype=torch.float64, requires_grad=True)
    expected, alive = op.adjoint(np.ones(op.data_shape)), weakref.ref(op)
    total = autograd.forward(op, x).sum()
    del op
    total.backward()
    assert_array_equal(x.grad.numpy(), expected)
    del total
    assert alive() is None
    ops = [small()]
    linear = torch.func.linearize(lambda x: autograd.forward(ops[0], x), x.detach())[1]
    ops[0] = small(0.4)
    gc.collect()
    with pytest.raises(ReferenceError, match="must outlive"):
        linear(x.detach())


@pytest.mark.filterwarnings("ignore:data reach", "ignore:an orbit")
@pytest.mark.parametrize("kind", ["spectral", "complex", "fan", "slices", "orbits"])
def test_fbp(rng, kind):
    op = make(kind, n=4)
    data = torch.tensor(rng.normal(size=shapes(op)[1]), requires_grad=True)
    assert_array_equal(autograd.fbp(op, data).detach().numpy(), ss.fbp(op, data.detach().numpy()))
    assert torch.autograd.gradcheck(lambda x: autograd.fbp(op, x), data, **QUICK)


@TOOLS
@pytest.mark.parametrize("kind", ["spectral", "slices"])
def test_gradients_reach_the_map(rng, kind):
    op = make(kind, n=4)
    shape = shapes(op)[0]
    image = torch.tensor(rng.random((2, *shape)), requires_grad=True)
    body = torch.tensor(0.2 + rng.random(shape), requires_grad=True)

    def f(image, body):
        return autograd.forward(op, image, attenuation=body)

    other = ss.AttenuatedRadon(op.geometry, body.detach().numpy(), algorithm="spectral")
    assert error(f(image, body).detach().numpy(), other @ image.detach().numpy()) < 1e-12
    assert torch.autograd.gradcheck(f, (image, body), check_forward_ad=True, **QUICK)


@TOOLS
def test_second_derivatives_by_the_map_are_refused(rng):
    op, (image, body) = make("spectral", n=2), torch.tensor(0.2 + rng.random((2, 2, 2)))

    def total(body):
        return autograd.forward(op, image, attenuation=body).sum()

    func = torch.func
    close(func.jacfwd(total)(body), func.jacrev(total)(body))
    close(func.linearize(total, body)[1](image), (func.grad(total)(body) * image).sum())
    hessian = func.hessian(lambda x: autograd.forward(op, x, attenuation=body).square().sum() / 2)
    rows = autograd.forward(op, torch.eye(4).reshape(4, 2, 2), attenuation=body).reshape(4, -1)
    close(hessian(image).reshape(4, 4), rows @ rows.T)
    for outer, inner in itertools.product([func.jacfwd, func.jacrev], repeat=2):
        with pytest.raises(NotImplementedError, match="second derivative"):
            outer(inner(total))(body)
    with pytest.raises(NotImplementedError, match="second derivative"):
        torch.autograd.functional.hessian(total, body)
    with pytest.raises(ValueError, match=r"attenuation has shape \(1, 2\)"):
        total(body[:1])
    with pytest.raises(TypeError, match="op is Radon"):
        autograd.forward(small(), image, attenuation=body)


class Net(torch.nn.Module):
    def __init__(self, op):
        super().__init__()
        self.op = op
        self.weight = torch.nn.Parameter(torch.ones(op.image_shape, dtype=torch.float64))

    def forward(self, x):
        return autograd.forward(self.op, self.weight * x)


@TOOLS
@pytest.mark.parametrize("in_modules", [False, True])
def test_a_dozen_subsets_share_their_graphs(rng, in_modules):
    whole = ss.Radon(ss.ParallelBeam(4, np.arange(26) * np.pi / 26))
    x, graphs = torch.tensor(rng.normal(size=(4, 4)), requires_grad=True), []
    options = {"backend": lambda graph, _: graphs.append(graph) or graph, "fullgraph": True}
    compiled = torch.compile(lambda op, x: autograd.forward(op, x), **options)
    for first in range(12):
        op = copy.deepcopy(2 * whole.subset(slice(first, None, 12)))
        found = torch.compile(Net(op), **options)(x) if in_modules else compiled(op, x)
        expected = op @ x.detach().numpy()
        close(found, torch.tensor(expected))
        close(torch.autograd.grad(found, x, found)[0], torch.tensor(op.H @ expected))
    assert len(graphs) == 2  # for subsets of 3 views, and of 2


@TOOLS
@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_copy_is_not_taken_for_its_original(duplicate, is_compiled):
    torch.compiler.reset()
    first, x = Gains(2.0, (3,)), torch.ones(3, dtype=torch.float64)
    twins = [duplicate(first) for _ in range(2)]
    twins[0].gains, twins[1].gains = 3.0, 4.0
    compiled = torch.compile(autograd.forward, backend="aot_eager", fullgraph=True)
    for op in 2 * [first, *twins]:
        close((compiled if is_compiled else autograd.forward)(op, x), op.gains * x)


@TOOLS
@pytest.mark.filterwarnings("ignore:.*LeafSpec")
@pytest.mark.parametrize("strict", [False, True])
def test_an_exported_module_has_the_right_gradient(rng, strict):
    net, x = Net(small()), torch.tensor(rng.normal(size=(3, 3)))
    program = torch.export.export(net, (x,), strict=strict)
    expected = x * torch.tensor(2 * net.op.H @ net.op @ x.numpy())
    for exported in program.run_decompositions().module(), program.module():
        close(torch.autograd.grad(exported(x).square().sum(), exported.weight)[0], expected)
    with pytest.raises(NotImplementedError):
        torch.func.jvp(exported, (x,), (x,))


@TOOLS
def test_an_exported_gradient_reaches_the_map(rng):
    op, (image, body) = make("spectral", n=4), torch.tensor(0.2 + rng.random((2, 4, 4)))

    class Through(torch.nn.Module):
        def forward(self, body):
            return autograd.forward(op, image, attenuation=body).sum()

    exported = torch.export.export(Through(), (body,)).module()
    body.requires_grad_()
    close(*(torch.autograd.grad(net(body), body)[0] for net in (exported, Through())))


@TOOLS
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("name", ["forward", "adjoint", "fbp"])
def test_what_is_not_finite_passes_through_its_own_item(rng, name, bad):
    op, function = small(), getattr(autograd, name)
    x = torch.tensor(rng.normal(size=(2, *(op.image_shape if name == "forward" else (4, 5)))))
    expected = function(op, x.requires_grad_())
    back = torch.autograd.grad(expected, x, expected, retain_graph=True)[0]
    for clean, right, apply in (
        (x, expected, lambda y: function(op, y)),
        (expected, back, lambda y: torch.autograd.grad(expected, x, y)[0]),
    ):
        spoilt = clean.detach().clone()
        spoilt[1, 1, 1] = bad
        found = apply(spoilt)
        close(found[0], right[0])
        assert found[1].isnan().all()


@pytest.mark.parametrize("where", ["image", "map", "gradient"])
def test_what_is_not_finite_reaches_the_gradient_of_a_map(rng, where):
    op = make("slices", n=4)
    shapes_of = dict(zip(["image", "gradient", "map"], [*shapes(op), shapes(op)[0]], strict=True))
    given = {name: torch.tensor(0.2 + rng.random(shape)) for name, shape in shapes_of.items()}
    given[where][0, 0, 0] = np.inf
    body = given["map"].requires_grad_()
    data = autograd.forward(op, given["image"], attenuation=body)
    assert (bool(data[0].isnan().all()), bool(data[1].isnan().any())) == (
        where != "gradient",
        False,
    )
    assert torch.autograd.grad(data, body, given["gradient"])[0][0].isnan().all()


def test_mixed_precision_trains():
    torch.manual_seed(0)
    op = ss.Radon(ss.ParallelBeam(8, np.arange(6) * np.pi / 6), dtype="float32")
    before, after = torch.nn.Linear(8, 8), torch.nn.Linear(8, 8)
    optimiser = torch.optim.SGD([*before.parameters(), *after.parameters()], 1e-4)
    scaler, images, losses = torch.amp.GradScaler("cpu"), torch.rand(2, 8, 8), []
    for _ in range(20):
        optimiser.zero_grad()
        with torch.autocast("cpu", dtype=torch.float16):
            loss = after(autograd.forward(op, before(images))).float().square().sum()
        scaler.scale(loss).backward()
        scaler.step(optimiser)
        scaler.update()
        losses.append(loss.item())
    assert scaler.get_scale() < 65536
    assert losses[-1] < 0.7 * losses[0]
