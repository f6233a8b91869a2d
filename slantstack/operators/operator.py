"""The public operator."""

import copy
import functools
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fractional_fft import threads
from slantstack import checks
from slantstack.checks import Array
from slantstack.numerics import krylov
from slantstack.numerics.linear import Linear, Pair
from slantstack.operators import algebra, chunks, custom, tags
from slantstack.operators.core import Core, Shape

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_METHODS = "forward", "adjoint"


class _yielding_property:
    """A property that gives way to a subclass's own attribute of that name."""

    def __init__(self, compute: Callable[[Any], "Operator"]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else self._compute(instance)


class Operator(ABC):
    """A linear operator that maps images to data, and the base class of all transforms.

    An operator :math:`T` maps an image :math:`f` of shape `(..., *image_shape)` to data
    :math:`g = T f` of shape `(..., *data_shape)`. Any leading axes form a batch.

    To define an operator of your own, write a subclass with `forward` and `adjoint` methods. Each
    receives a single item, as a NumPy array of the operator's type. The base class then checks the
    input and adds support for batches, complex values and Dask arrays. Your operator also works
    with `reconstruct` and `slantstack.autograd`.

    Parameters
    ----------
    image_shape : tuple of int
        The shape of one image.
    data_shape : tuple of int
        The shape of the data of one image. The views lie along the last axis but one, or along the
        only axis if there is just one.
    dtype : dtype, optional
        The type in which the operator computes: float64 (the default) or float32. Give complex128
        or complex64 if real images have complex data.
    workers : int, optional
        How many items of a batch may run at once, each in its own thread. By default they run one
        at a time.

    See Also
    --------
    slantstack.Radon : The Radon transform without attenuation.
    slantstack.AttenuatedRadon : The attenuated Radon transform, which models SPECT.
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.

    Notes
    -----
    Operators can be applied and combined much as matrices can:

    - `op @ image` is the same as `op.forward(image)`.
    - `other @ op` is the operator that applies `op` first and then `other`.
    - `2 * op`, `op / 2`, `-op`, `op + other` and `op - other` are operators too.

    Examples
    --------
    >>> class Sums(Operator):
    ...     def forward(self, image):
    ...         return image.cumsum()
    ...
    ...     def adjoint(self, data):
    ...         return data[::-1].cumsum()[::-1]
    >>> op = Sums((3,), (3,))
    >>> op @ [[1, 0, 2], [0, 1, 0]]
    array([[1., 1., 3.],
           [0., 1., 1.]])
    >>> (op.H @ op) @ [1, 0, 0]
    array([3., 2., 1.])
    """

    # Or `array @ op` would quietly make an array of operators.
    __array_ufunc__ = None
    _slantstack_tag: tags.Tag | None = None

    def __init__(
        self,
        image_shape: Iterable[int],
        data_shape: Iterable[int],
        dtype: DTypeLike = np.float64,
        workers: int | None = None,
    ) -> None:
        checks.precision(dtype)
        shapes = checks.shape("image_shape", image_shape), checks.shape("data_shape", data_shape)
        self.__declared = shapes, np.dtype(dtype), threads.checked(workers)
        _tag(self)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._add_batches()

    @abstractmethod
    def forward(self, image: ArrayLike) -> Array:
        """Apply the operator to an image, or to a batch of images.

        Parameters
        ----------
        image : array_like
            The image, of shape `(..., *image_shape)`.

        Returns
        -------
        ndarray
            The data, of shape `(..., *data_shape)`.
        """

    @abstractmethod
    def adjoint(self, data: ArrayLike) -> Array:
        """Apply the conjugate transpose of `forward` to data.

        The adjoint is not the inverse. To recover an image from its data, use `reconstruct`.

        Parameters
        ----------
        data : array_like
            The data, of shape `(..., *data_shape)`.

        Returns
        -------
        ndarray
            An image of shape `(..., *image_shape)`.
        """

    @property
    def image_shape(self) -> Shape:
        """The shape of one image, without the axes of a batch."""
        return self._declared()[0][0]

    @property
    def data_shape(self) -> Shape:
        """The shape of the data of one image, without the axes of a batch."""
        return self._declared()[0][1]

    @property
    def dtype(self) -> np.dtype[Any]:
        """The real type that sets the precision of the computation and of its results."""
        return checks.precision(self._declared()[1])

    @property
    def workers(self) -> int | None:
        """The number of threads that the operator may use, or None if none was given."""
        return self._declared()[2]

    @_yielding_property
    def H(self) -> "Operator":
        """The adjoint, as an operator that maps data to images."""
        return _Derived(algebra.Adjoint(core_of(self)))

    def subset(self, views: ArrayLike | slice) -> "Operator":
        """Restrict the operator to some of its views.

        On a `ParallelBeam` or a `FanBeam`, a built-in operator returns an operator of its own
        class, which computes only the chosen views. Any other operator computes all views and keeps
        the chosen ones, unless it overrides this method.

        Parameters
        ----------
        views : array_like or slice
            The views to keep, given as indices, a boolean mask or a slice.

        Returns
        -------
        Operator
            An operator with the same physics on those views.

        Examples
        --------
        >>> from slantstack import ParallelBeam, Radon
        >>> Radon(ParallelBeam(8, [0.0, 0.5, 1.0])).subset([2, 0]).geometry.angles
        array([1., 0.])
        """
        core = core_of(self)
        return _Derived(algebra.Picked(core, checks.indices("views", views, core.views)))

    @overload
    def __matmul__(self, other: "Operator") -> "Operator": ...

    @overload
    def __matmul__(self, other: ArrayLike) -> Array: ...

    def __matmul__(self, other: "Operator | ArrayLike") -> "Operator | Array":
        if isinstance(other, Operator):
            return _Derived(algebra.Product(core_of(self), core_of(other)))
        return self.forward(other)

    def __mul__(self, factor: complex) -> "Operator":
        if isinstance(factor, np.ndarray) and not factor.ndim:
            factor = factor.item()
        if isinstance(factor, Operator | np.ndarray):
            raise TypeError("* scales an operator by one number: apply or compose it with @")
        if not isinstance(factor, numbers.Complex):
            return NotImplemented
        # A number of numpy's own would raise the precision.
        plain = complex(factor) if factor.imag else float(factor.real)
        return _Derived(algebra.Scaled(plain, core_of(self)))

    def __rmul__(self, factor: complex) -> "Operator":
        return Operator.__mul__(self, factor)

    def __truediv__(self, divisor: complex) -> "Operator":
        if not isinstance(divisor, numbers.Complex):
            return NotImplemented
        return Operator.__mul__(self, 1 / complex(divisor))

    def __neg__(self) -> "Operator":
        return Operator.__mul__(self, -1)

    def __add__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            return NotImplemented
        return _Derived(algebra.Sum(core_of(self), core_of(other)))

    def __radd__(self, other: int) -> "Operator":
        # The built-in `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            return NotImplemented
        return Operator.__add__(self, Operator.__neg__(other))

    def norm(self) -> float:
        r"""Estimate the norm of the operator, which is its largest singular value.

        .. math::

            \|T\| = \max_{f \ne 0} \frac{\|T f\|}{\|f\|}

        The norms on the right are the roots of plain sums of squares. If the operator has a map for
        each slice, :math:`f` is the whole volume.

        Returns
        -------
        float
            The norm, accurate to 0.1%, in the unit of the data divided by that of the image.

        Notes
        -----
        The estimate comes from Golub-Kahan bidiagonalisation [1]_, from a random start with a fixed
        seed. It takes about 10 projections and adjoints for a scanner, and fewer than 200 for any
        operator.

        References
        ----------
        .. [1] Golub, G. and Kahan, W., "Calculating the singular values and pseudo-inverse of a
           matrix", SIAM Journal on Numerical Analysis 2 (1965) 205.

        Examples
        --------
        >>> from slantstack import ParallelBeam, Radon
        >>> round(Radon(ParallelBeam(9, [0.0], pixel_size=0.5)).norm(), 3)  # 0.5 * sqrt(9)
        1.5
        """
        core = solvable_core(self)
        start = np.random.default_rng(0).normal(size=(*core.least_batch, *core.image_shape))
        return krylov.largest_singular_value(core, start)

    def aslinearoperator(self) -> "LinearOperator":
        """Wrap the operator for use with the solvers of SciPy and PyLops.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            The same operator, acting on arrays that are flattened in C order. If there is a map for
            each slice, one vector holds the whole volume.

        Examples
        --------
        >>> from slantstack import Linogram, Radon
        >>> Radon(Linogram(8)).aslinearoperator().shape
        (512, 64)
        """
        from scipy.sparse.linalg import LinearOperator

        core = core_of(self)
        batch = () if core.slices is None else (core.slices,)
        images, data = (*batch, *core.image_shape), (*batch, *core.data_shape)
        forward, adjoint = (core, images, True), (core, data, False)
        linear = LinearOperator(
            (math.prod(data), math.prod(images)),
            matvec=functools.partial(_on_rows, *forward),
            rmatvec=functools.partial(_on_rows, *adjoint),
            matmat=functools.partial(_on_columns, *forward),
            rmatmat=functools.partial(_on_columns, *adjoint),
            dtype=core.result_type(np.zeros(0)),
        )
        # PyLops reads these, and then takes and gives arrays in their own shapes.
        linear.dims, linear.dimsd = images, data
        return linear

    def __repr__(self) -> str:
        return repr(core_of(self))

    def _declared(self) -> tuple[tuple[Shape, Shape], np.dtype[Any], int | None]:
        try:
            return self.__declared
        except AttributeError:
            raise TypeError(
                f"{type(self).__name__} has no shapes, but its __init__ must call "
                "super().__init__(image_shape, data_shape)"
            ) from None

    @classmethod
    def _add_batches(cls) -> None:
        for name in _METHODS:
            method = getattr(cls, name)
            if not (hasattr(method, "one_item") or hasattr(method, "__isabstractmethod__")):
                setattr(cls, name, _batched(method, to_data=name == "forward"))

    def _as_core(self) -> Core:
        """Made for each use, since it refers to the operator, whose attributes may change."""
        functions = Pair(self._for_one_item("forward"), self._for_one_item("adjoint"))
        subsets = self._subset_core if self._has_own_subsets() else None
        return custom.Custom(type(self).__name__, functions, *self._declared(), subsets)

    def _for_one_item(self, name: str) -> Linear:
        return functools.partial(_call_on_item, self, name)

    def _subset_core(self, views: Array) -> Core:
        return core_of(self.subset(views))

    def _has_own_subsets(self) -> bool:
        """Whether `subset` was written with the present `forward` and `adjoint` in view."""
        for owner in type(self).__mro__:
            if "subset" in vars(owner):
                return owner not in (Operator, BuiltIn)
            if any(name in vars(owner) for name in _METHODS):
                break
        return False

    def _as_solvable_core(self) -> Core:
        core = self._as_core()
        custom.warn_if_mismatched(core)
        return core


def _project(core: Core, given: Any, to_data: bool) -> Array:
    """`forward` or `adjoint`, of a numpy or a dask array."""
    values = core.checked_input(given, to_data)
    core = core.for_batch(core.batch(values, to_data))
    if checks.is_chunked(values):
        return chunks.run(Core.forward if to_data else Core.adjoint, core, values, to_data)
    return core.forward(values) if to_data else core.adjoint(values)


def _call_on_item(op: Operator, name: str, values: Array) -> Any:
    method = getattr(op, name)
    return method.one_item(op, values) if hasattr(method, "one_item") else method(values)


def _batched(method: Callable[..., Any], to_data: bool) -> Callable[..., Array]:
    """Wraps a method that takes one item. It does not look the method up, so `super()` works."""

    def apply(op: Operator, values: ArrayLike) -> Array:
        own = functools.partial(method, op)
        core = custom.Custom(type(op).__name__, Pair(own, own), *op._declared())  # noqa: SLF001
        return _project(core, values, to_data)

    def forward(self: Operator, image: ArrayLike) -> Array:
        return apply(self, image)

    def adjoint(self: Operator, data: ArrayLike) -> Array:
        return apply(self, data)

    wrapper = functools.wraps(method)(forward if to_data else adjoint)
    wrapper.one_item = method  # type: ignore[attr-defined]
    return wrapper


def _on_rows(core: Core, shape: Shape, to_data: bool, rows: Array) -> Array:
    """Applies a map on arrays of this shape to flat ones."""
    values = as_rows(rows, math.prod(shape))
    batch = values.shape[:-1]
    results = _project(core, values.reshape(*batch, *shape), to_data)
    return results.reshape(*batch, math.prod(results.shape[len(batch) :]))


def _on_columns(core: Core, shape: Shape, to_data: bool, columns: Array) -> Array:
    """The same on each column of a matrix, or of a batch of matrices."""
    return _on_rows(core, shape, to_data, np.asarray(columns).swapaxes(-1, -2)).swapaxes(-1, -2)


def as_rows(vectors: Array, length: int) -> Array:
    """What scipy gives to `matvec`: a vector or a column, and from 1.18 on a batch of rows."""
    values = np.asarray(vectors)
    return values if values.shape[-1] == length else values[:, 0]


class BuiltIn(Operator):
    """An operator of the library's own. Its methods take batches, and so do those of a subclass."""

    _core: Core

    def __init__(self, core: Core) -> None:
        self._core = core
        _tag(self)

    def forward(self, image: ArrayLike) -> Array:
        """Project an image, or a batch of images.

        Parameters
        ----------
        image : array_like
            The image, of shape `(..., *image_shape)`.

        Returns
        -------
        ndarray
            The data, of shape `(..., *data_shape)`. If `image` is a Dask array, the result is a
            lazy Dask array.
        """
        return _project(self._core, image, to_data=True)

    def adjoint(self, data: ArrayLike) -> Array:
        """Apply the conjugate transpose of `forward`, which is exact to rounding error.

        The adjoint is not the inverse. To recover an image from its data, use `fbp` or
        `reconstruct`.

        Parameters
        ----------
        data : array_like
            The data, of shape `(..., *data_shape)`.

        Returns
        -------
        ndarray
            An image of shape `(..., *image_shape)`. If `data` is a Dask array, the result is a lazy
            Dask array.
        """
        return _project(self._core, data, to_data=False)

    def subset(self, views: ArrayLike | slice) -> Operator:
        part = self._core.subset(checks.indices("views", views, self._core.views))
        if part is None or self._is_overridden():
            return super().subset(views)
        return self._around(part)

    def __repr__(self) -> str:
        return repr(self._core.replace(name=type(self).__name__))

    def _around(self, core: Core) -> Self:
        twin = copy.copy(self)
        BuiltIn.__init__(twin, core)
        return twin

    def _declared(self) -> tuple[tuple[Shape, Shape], np.dtype[Any], int | None]:
        core = self._core
        return (core.image_shape, core.data_shape), core.result_type(np.zeros(0)), core.workers

    @classmethod
    def _add_batches(cls) -> None:
        pass

    def _is_overridden(self) -> bool:
        return any(
            name in vars(self) or getattr(type(self), name) is not getattr(BuiltIn, name)
            for name in _METHODS
        )

    def _as_core(self) -> Core:
        if not self._is_overridden():
            return self._core
        # With a map for each slice, the methods take no less than the whole volume.
        whole = algebra.Stacked(self._core, self._core.least_batch)
        return (
            super()
            ._as_core()
            .replace(
                image_shape=whole.image_shape,
                data_shape=whole.data_shape,
                view_axis=whole.view_axis,
                bytes=whole.bytes,
                slices=1 if self._core.slices == 1 else None,
            )
        )

    def _as_solvable_core(self) -> Core:
        # A subclass that only counts or logs its calls keeps the formulas.
        if self._is_overridden() and not custom.acts_like(self._as_core(), self._core):
            return super()._as_solvable_core()
        return self._core


class _Derived(BuiltIn):
    """An adjoint, a product, a sum or a subset."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _tag(self)

    def _as_solvable_core(self) -> Core:
        custom.warn_if_mismatched(self._core)
        return self._core


def _tag(op: Operator) -> None:
    # A subclass may be frozen.
    vars(op)["_slantstack_tag"] = tags.Tag(op, *op._declared()[:2])  # noqa: SLF001


def tag_of(op: Operator) -> tags.Tag:
    """The operator's own, which a copy gets only when it is asked for."""
    tag = op._slantstack_tag  # noqa: SLF001
    if tag is not None and tag.owner() is op:
        return tag
    return tags.of_a_copy(op, *op._declared()[:2])  # noqa: SLF001


def core_of(op: Operator) -> Core:
    """The core that does what the operator's `forward` and `adjoint` do."""
    if not isinstance(op, Operator):
        raise TypeError(f"op is a {type(op).__name__}, but must be an operator, such as Radon")
    return op._as_core()  # noqa: SLF001


def solvable_core(op: "Operator | LinearOperator") -> Core:
    """As `core_of`, for an inversion. It takes scipy's operators, and tests a user's adjoint."""
    if isinstance(op, Operator):
        return op._as_solvable_core()  # noqa: SLF001
    if not _is_scipys(op):
        return core_of(op)
    if len(op.shape) != 2:
        raise ValueError(f"op has shape {op.shape}, a batch of operators, but must be one")
    (rows, columns), dtype = op.shape, np.dtype(op.dtype)
    dtype = dtype if dtype.kind in "fc" else np.dtype(np.float64)
    functions = Pair(op.matvec, op.rmatvec)
    core = custom.Custom("the LinearOperator", functions, ((columns,), (rows,)), dtype, None)
    try:
        custom.warn_if_mismatched(core)
    except NotImplementedError:
        raise TypeError("op is a LinearOperator without rmatvec, but must have one") from None
    return core


def _is_scipys(op: object) -> bool:
    """PyLops' operators are no subclass of scipy's, and have the same methods."""
    return all(hasattr(op, name) for name in ("shape", "dtype", "matvec", "rmatvec"))
