"""Differentiable projection and reconstruction for PyTorch.

These functions apply an operator, its adjoint or filtered backprojection to a tensor, so that
gradients flow through them. They need PyTorch, which the `torch` extra installs.
"""

from typing import TYPE_CHECKING, Any

from slantstack import extras
from slantstack.inversion.formulas.settings import Scheme
from slantstack.numerics.windows import Window
from slantstack.operators import Operator

if TYPE_CHECKING:
    from torch import Tensor

__all__ = ["adjoint", "fbp", "forward"]


def forward(op: Operator, image: "Tensor", *, attenuation: "Tensor | None" = None) -> "Tensor":
    """Apply an operator to a tensor, so that gradients flow through it.

    The result equals `op.forward(image)`, and has derivatives of any order with respect to the
    image. The gradients come from `op.adjoint`, so they are exact and nothing has to be stored for
    them. The work is done on the CPU.

    Parameters
    ----------
    op : Operator
        Any operator. Its own attenuation map or `mu` is treated as a constant.
    image : torch.Tensor
        A real or complex image of shape `(..., *op.image_shape)`.
    attenuation : torch.Tensor, optional
        A map to use in place of that of an `AttenuatedRadon`, in the same shape and unit. The
        result then also has first derivatives with respect to this map, which come from
        `op.derivative`. Second derivatives that involve the map raise `NotImplementedError`. By
        default the operator's own map is used.

    Returns
    -------
    torch.Tensor
        The data, of shape `(..., *op.data_shape)`. They have the units and the precision of the
        operator, and lie on the device of the image.

    See Also
    --------
    slantstack.autograd.adjoint : Apply the adjoint of an operator to a tensor.
    slantstack.autograd.fbp : Apply filtered backprojection to a tensor.

    Examples
    --------
    >>> import torch
    >>> from slantstack import ParallelBeam, Radon
    >>> op = Radon(ParallelBeam(2, [0.0], pixel_size=0.5))
    >>> image = torch.ones(2, 2, requires_grad=True)
    >>> forward(op, image).sum().backward()
    >>> image.grad
    tensor([[0.5000, 0.5000],
            [0.5000, 0.5000]])
    """
    return _functions().apply(op, "forward", "image", image, attenuation)


def adjoint(op: Operator, data: "Tensor") -> "Tensor":
    """Apply the adjoint of an operator to a tensor, so that gradients flow through it.

    The result equals `op.adjoint(data)`, and has derivatives of any order with respect to the data.
    The gradients come from `op.forward`, so they are exact. The work is done on the CPU.

    Parameters
    ----------
    op : Operator
        Any operator. Its own attenuation map or `mu` is treated as a constant.
    data : torch.Tensor
        Real or complex data of shape `(..., *op.data_shape)`.

    Returns
    -------
    torch.Tensor
        An image of shape `(..., *op.image_shape)`. It has the precision of the operator, and lies
        on the device of the data.

    See Also
    --------
    slantstack.autograd.forward : Apply an operator to a tensor.
    slantstack.autograd.fbp : Apply filtered backprojection to a tensor.

    Examples
    --------
    >>> import torch
    >>> from slantstack import Linogram, Radon
    >>> data = torch.ones(3, 32, 16, requires_grad=True)
    >>> images = adjoint(Radon(Linogram(8), dtype="float32"), data)
    >>> images.shape, images.dtype, images.requires_grad
    (torch.Size([3, 8, 8]), torch.float32, True)
    """
    return _functions().apply(op, "adjoint", "data", data)


def fbp(
    op: Operator,
    data: "Tensor",
    *,
    window: Window | None = None,
    cutoff: float = 1.0,
    scheme: Scheme = "auto",
) -> "Tensor":
    """Apply filtered backprojection to a tensor, so that gradients flow through it.

    This takes the same options and gives the same values as `slantstack.fbp`, and has derivatives
    of any order with respect to the data. Filtered backprojection is linear in the data, so the
    gradient comes from its exact transpose, which costs about as much as the reconstruction itself.

    Parameters
    ----------
    op : Operator
        The built-in operator that made the data. It must have an inversion formula.
    data : torch.Tensor
        The data, of shape `(..., *op.data_shape)`.
    window : {"shepp-logan", "cosine", "hamming", "hann", "butterworth"}, optional
        A window that damps high frequencies, and so reduces noise. By default there is none.
    cutoff : float, optional
        The frequency at which the window ends, as a fraction of the Nyquist frequency. The default
        is 1.
    scheme : str, optional
        How the inversion formula is discretised, as described under `slantstack.fbp`. The default
        is "auto". The scheme "shift-invariant" has no transpose, so asking for its gradient raises
        `NotImplementedError`.

    Returns
    -------
    torch.Tensor
        The image, of shape `(..., *op.image_shape)`.

    See Also
    --------
    slantstack.fbp : Reconstruct an image by filtered backprojection.
    slantstack.autograd.forward : Apply an operator to a tensor.
    slantstack.autograd.adjoint : Apply the adjoint of an operator to a tensor.

    Examples
    --------
    >>> import torch
    >>> from slantstack import Linogram, Radon
    >>> data = torch.ones(32, 16, requires_grad=True)
    >>> fbp(Radon(Linogram(8)), data, window="hann").square().sum().backward()
    >>> data.grad.shape
    torch.Size([32, 16])
    """
    return _functions().apply(op, "fbp", "data", data, None, scheme, window, cutoff)


def _functions() -> Any:
    """Imported on first use, by statements, since `torch.compile` cannot follow `importlib`."""
    try:
        import torch  # noqa: F401
    except ImportError:
        extras.load("torch", "torch")
    import slantstack.autograd.functions as functions

    return functions
