"""PyTorch's custom operators, which its tracers record as single steps and never look into."""

import torch
from torch import Tensor

from slantstack.autograd import jobs
from slantstack.checks import Array
from slantstack.operators import tags

library = torch.library.Library("slantstack", "FRAGMENT")
LINEAR = "(Tensor values, Tensor? attenuation, Tensor op, str key, str job) -> Tensor"
library.define(f"linear{LINEAR}")
library.define(
    "derivative(Tensor values, Tensor image, Tensor attenuation, Tensor op, str key, bool to_data)"
    " -> Tensor"
)


def _like(result: Array, values: Tensor) -> Tensor:
    return torch.from_numpy(result).contiguous().to(values.device)


def _linear(values: Tensor, attenuation: Tensor | None, op: Tensor, key: str, job: str) -> Tensor:
    body = None if attenuation is None else attenuation.numpy(force=True)
    return _like(jobs.linear(tags.find(int(op)), key, job, values.numpy(force=True), body), values)


def _empty_linear(
    values: Tensor, attenuation: Tensor | None, op: Tensor, key: str, job: str
) -> Tensor:
    form = jobs.form_of(key)
    taken, made = form.image_shape, form.data_shape
    taken, made = (taken, made) if job in jobs.TO_DATA else (made, taken)
    dtype = values.dtype.to_complex() if form.dtype.kind == "c" else values.dtype
    return values.new_empty((*values.shape[: -len(taken)], *made), dtype=dtype)


def _derivative(
    values: Tensor, image: Tensor, attenuation: Tensor, op: Tensor, key: str, to_data: bool
) -> Tensor:
    change, source, body = (tensor.numpy(force=True) for tensor in (values, image, attenuation))
    return _like(jobs.derivative(tags.find(int(op)), change, source, body, to_data), values)


def _empty_derivative(
    values: Tensor, image: Tensor, attenuation: Tensor, op: Tensor, key: str, to_data: bool
) -> Tensor:
    if to_data:
        return _empty_linear(image, attenuation, op, key, "forward")
    return values.new_empty(attenuation.shape)


for _name, _kernel, _empty in (
    ("linear", _linear, _empty_linear),
    ("derivative", _derivative, _empty_derivative),
):
    # Run between compiled parts, the numpy code would itself be compiled.
    library.impl(_name, torch.compiler.disable(_kernel), "CompositeExplicitAutograd")
    torch.library.register_fake(f"slantstack::{_name}", _empty, lib=library)

linear, derivative = torch.ops.slantstack.linear, torch.ops.slantstack.derivative
