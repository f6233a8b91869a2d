"""The kernels' derivatives and batching rules.

They are `torch.autograd.Function`s, since a rule that is registered on a custom operator serves
neither forward mode nor `torch.func`. An exported graph can hold no Function, so it gets a custom
operator that calls one.
"""

from typing import Any, NoReturn

import torch
from torch import Tensor
from torch.fx.experimental.symbolic_shapes import guard_scalar

from slantstack.autograd import jobs, kernels
from slantstack.inversion.formulas.settings import Settings
from slantstack.operators import Operator, core_of
from slantstack.operators.operator import tag_of
from slantstack.transforms.attenuated import AttenuatedRadon

_TRANSPOSE = {
    "forward": "adjoint",
    "adjoint": "forward",
    "fbp": "fbp transpose",
    "fbp tangent": "fbp transpose",
    "fbp transpose": "fbp tangent",
}


def _refuse_second_derivative() -> NoReturn:
    raise NotImplementedError(
        "this is a second derivative that involves attenuation, but it has only first ones: "
        "detach it, or use the Gauss-Newton product of jvp and vjp"
    )


def _one_by_one(function: Any, count: int, axes: Any, *inputs: Any) -> tuple[Tensor, int]:
    """The batching rule for inputs that a kernel takes no batch of."""
    pairs = list(zip(inputs, axes, strict=True))
    items = ([x if axis is None else x.select(axis, k) for x, axis in pairs] for k in range(count))
    return torch.stack([function.apply(*item) for item in items]), 0


class _Linear(torch.autograd.Function):  # type: ignore[misc]
    """Each derivative by the values is this same function, so it can be differentiated again.

    Its arguments are the kernel's, and then the operator, which must last until the backward pass.
    That is `None` in a traced graph, since the compiler's cache never lets go.
    """

    @staticmethod
    def forward(*inputs: Any) -> Tensor:
        return kernels.linear(*inputs[:-1])

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        values, attenuation, number, ctx.key, ctx.job, ctx.op = inputs
        ctx.is_complex = values.is_complex()
        saved = None if attenuation is None else values, attenuation, number
        ctx.save_for_backward(*saved)
        ctx.save_for_forward(*saved)
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor | None) -> tuple[Tensor | None, ...]:
        values, attenuation, number = ctx.saved_tensors
        same = attenuation, number, ctx.key
        by_values = by_map = None
        if gradient is not None and ctx.needs_input_grad[0]:
            back = _Linear.apply(gradient, *same, _TRANSPOSE[ctx.job], ctx.op)
            by_values = back if ctx.is_complex else back.real
        if gradient is not None and attenuation is not None and ctx.needs_input_grad[1]:
            data, image = (gradient, values) if ctx.job == "forward" else (values, gradient)
            by_map = _Derivative.apply(data, image, *same, False)
        return by_values, by_map, None, None, None, None

    @staticmethod
    def jvp(ctx: Any, tangent: Tensor | None, change: Tensor | None, *constants: None) -> Tensor:
        values, attenuation, number = ctx.saved_tensors
        same = attenuation, number, ctx.key
        terms = []
        if tangent is not None:
            job = "fbp tangent" if ctx.job == "fbp" else ctx.job
            terms.append(_Linear.apply(tangent, *same, job, ctx.op))
        if change is not None:
            if ctx.job != "forward":
                _refuse_second_derivative()
            terms.append(_Derivative.apply(change, values, *same, True))
        return sum(terms[1:], terms[0])

    @staticmethod
    def vmap(info: Any, axes: Any, values: Tensor, *rest: Any) -> tuple[Tensor, int]:
        if axes[1] is not None:
            return _one_by_one(_Linear, info.batch_size, axes, values, *rest)
        return _Linear.apply(values.movedim(axes[0], 0), *rest), 0


class _Derivative(torch.autograd.Function):  # type: ignore[misc]
    """From a change of the map to that of the data, or the transpose."""

    @staticmethod
    def forward(*inputs: Any) -> Tensor:
        return kernels.derivative(*inputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> NoReturn:
        _refuse_second_derivative()

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor | None) -> NoReturn:
        _refuse_second_derivative()

    @staticmethod
    def vmap(info: Any, axes: Any, *inputs: Any) -> tuple[Tensor, int]:
        return _one_by_one(_Derivative, info.batch_size, axes, *inputs)


kernels.library.define(f"exported{kernels.LINEAR}")
kernels.library.impl("exported", lambda *x: _Linear.apply(*x, None), "CompositeImplicitAutograd")
# A graph that is decomposed further holds the kernels themselves.
torch.library.register_autograd(
    "slantstack::linear",
    lambda ctx, gradient: _Linear.backward(ctx, gradient)[:-1],
    setup_context=lambda ctx, inputs, output: _Linear.setup_context(ctx, (*inputs, None), output),
    lib=kernels.library,
)
torch.library.register_autograd("slantstack::derivative", _Derivative.backward, lib=kernels.library)


def _key(kind: str, *options: Any) -> str:
    return jobs.key_of(kind, Settings(*options))


def _constant_tag(op: Operator) -> tuple[int, str]:
    core_of(op)  # Refuses what is no operator.
    tag = tag_of(op)
    return int(tag.number), tag.kind


def _record(
    values: Tensor,
    attenuation: Tensor | None,
    number: Tensor,
    key: str,
    job: str,
    op: Operator | None,
) -> Tensor:
    # numpy lacks some of PyTorch's types, such as bfloat16.
    real = getattr(torch, jobs.form_of(key).dtype.name).to_real()
    values = values.to(real.to_complex() if values.is_complex() else real)
    body = None if attenuation is None else attenuation.to(values.device, real)

    def linear(values: Tensor) -> Tensor:
        if torch.compiler.is_exporting():
            return torch.ops.slantstack.exported(values, body, number, key, job)
        return _Linear.apply(values, body, number, key, job, op)

    if body is None or not values.is_complex():
        return linear(values)
    return torch.complex(*linear(torch.stack([values.real, values.imag])))


def _check_map(op: Operator, attenuation: Tensor) -> None:
    _check_tensor("attenuation", attenuation)
    if not isinstance(op, AttenuatedRadon):
        raise TypeError(
            f"op is {op!r}, but must be an AttenuatedRadon to take attenuation: apply any other "
            "operator, or a factor, to its result"
        )
    if attenuation.is_complex():
        raise TypeError(f"attenuation is {attenuation.dtype}, but must be real")


# `torch.compile` runs the first two once for each graph. It cannot read a Function that has a
# `jvp`, so it leaves `_record` to its next stage, which traces by running.
torch.compiler.assume_constant_result(_key)
torch.compiler.assume_constant_result(_constant_tag)
torch.compiler.allow_in_graph(_record)


def apply(
    op: Operator,
    job: str,
    name: str,
    values: Tensor,
    attenuation: Tensor | None = None,
    scheme: str = "auto",
    window: str | None = None,
    cutoff: float = 1.0,
) -> Tensor:
    """One of the `jobs`, on values that messages call `name`."""
    tag = getattr(op, "_slantstack_tag", None)
    # An exported graph has no input for the operator.
    if tag is not None and tag.owner() is op and not torch.compiler.is_exporting():
        number, kind = torch.from_numpy(tag.number), tag.kind
    else:
        constant, kind = _constant_tag(op)
        number = torch.tensor(constant, device="cpu")
    _check_tensor(name, values)
    if attenuation is not None:
        _check_map(op, attenuation)
    is_traced = torch.compiler.is_compiling()
    # With dynamic shapes, a float becomes a symbol.
    key = _key(kind, scheme, window, guard_scalar(cutoff) if is_traced else cutoff)
    return _record(values, attenuation, number, key, job, None if is_traced else op)


def _check_tensor(name: str, values: object) -> None:
    if not isinstance(values, Tensor):
        raise TypeError(f"{name} is a {type(values).__name__}, but must be a torch.Tensor")
