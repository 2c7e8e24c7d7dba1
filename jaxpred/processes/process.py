"""The contract that every stationary process keeps, and sums and products of processes."""

import dataclasses
import functools
import re
from collections.abc import Callable
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxpred.basics.settings import numpy_rules
from jaxpred.processes import conversion
from jaxpred.processes.constraints import Constraint
from jaxpred.recursions import fourier, wold
from jaxpred.recursions.rounding import nan_unless

_LAGS_A_FREQUENCY = 4
_MOST_ROOTS = 3  # of a sum's recursion. With more of them near 1, its coefficients lose the process to rounding
_RESERVED = re.compile(r"mean|drift|x\d+")


def _by_numpy_rules(method: Any) -> Any:
    """Unlike the decorator `numpy_rules()`, cloudpickle can send it with a script's class."""

    @functools.wraps(method)
    def wrapped(*arguments: Any, **options: Any) -> Any:
        with numpy_rules():
            return method(*arguments, **options)

    return wrapped


@dataclass_transform(frozen_default=True)
class Process:
    """A zero-mean stationary process: an immutable pytree whose leaves are its parameters.

    Subclass it, declare the parameters, and define `acvf`, `spectrum` or both. Whichever is left
    out is computed from the other. A parameter declared with a plain default is unconstrained. It may
    be any pytree of arrays, such as a network's weights.

    >>> import jax.numpy as jnp, jaxpred as jp
    >>> class Cauchy(jp.Process):
    ...     scale: float = jp.positive(1.0)
    ...     variance: float = jp.positive(1.0)
    ...
    ...     def acvf(self, n):
    ...         return self.variance / (1 + (jnp.arange(n) / self.scale) ** 2)
    >>> Cauchy(variance=2.0).acvf(3).tolist()[:2]
    [2.0, 1.0]
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _fixed: ClassVar[frozenset[str]] = frozenset()  # `fix` sets it on the instance

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        for name in cls._names():
            if _RESERVED.fullmatch(name) or (hasattr(Process, name) and name != "parts"):
                raise ValueError(f'{cls.__name__} cannot have a parameter named "{name}": the name is reserved.')
        for method in {"acvf", "spectrum", "psi"} & set(vars(cls)):
            setattr(cls, method, _by_numpy_rules(getattr(cls, method)))

        # The names are looked up at each call, as cloudpickle makes a class empty and only then fills it in.
        def flatten(process: Process) -> tuple[list[Any], frozenset[str]]:
            return [getattr(process, name) for name in cls._names()], process._fixed

        def unflatten(fixed: frozenset[str], values: Any) -> Process:
            process = object.__new__(cls)
            process.__dict__.update(zip(cls._names(), values, strict=True), _fixed=fixed)
            return process

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def __post_init__(self) -> None:
        if not (self._defines("acvf") or self._defines("spectrum")):
            raise ValueError(f"{type(self).__name__} must define acvf(n) or spectrum(omega).")
        for field in dataclasses.fields(self):
            value = _as_parameter(getattr(self, field.name), field.name)
            if isinstance(field.default, tuple) and jax.tree_util.all_leaves([value]) and np.ndim(value) == 0:
                value = _as_parameter([value], field.name)
            self.__dict__[field.name] = value

    @numpy_rules()
    def acvf(self, n: int) -> Array:
        """The autocovariance at lags 0 to n − 1."""
        return conversion.acvf_from_spectrum(self.spectrum, n, self._dtype())

    @numpy_rules()
    def spectrum(self, omega: ArrayLike) -> Array:
        """The spectral density at these frequencies. It integrates over (−π, π) to the variance."""
        return conversion.spectrum_from_acvf(self.acvf, jnp.asarray(omega, self._dtype()))

    @numpy_rules()
    def psi(self, n: int) -> Array:
        """The first n weights of the Wold decomposition; the first is 1."""
        return self._wold(n).psi

    def fix(self, *names: str) -> Self:
        """A copy in which fitting leaves these parameters at their present values.

        >>> from jaxpred.processes import Matern
        >>> Matern(smoothness=1.5).fix("smoothness")
        Matern(length=1.0, smoothness=1.5, variance=1.0).fix('smoothness')
        """
        known = list(self._constraints())
        for name in names:
            if name not in known:
                raise ValueError(f'{type(self).__name__} has no parameter "{name}". It has {", ".join(known)}.')
        copy = jax.tree.map(lambda leaf: leaf, self)
        copy.__dict__["_fixed"] = self._fixed | set(names)
        return copy

    def __add__(self, other: "Process") -> "Sum":
        if not isinstance(other, Process):
            return NotImplemented
        return Sum((*self._parts(), *other._parts()))

    def __mul__(self, other: "Process") -> "Product":
        if not isinstance(other, Process):
            return NotImplemented
        return Product((*self._factors(), *other._factors()))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={_show(getattr(self, name))}" for name in self._constraints())
        fixed = f".fix({', '.join(map(repr, sorted(self._fixed)))})" if self._fixed else ""
        return f"{type(self).__name__}({values}){fixed}"

    @classmethod
    def _names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]

    def _parts(self) -> tuple["Process", ...]:
        """The terms of a sum."""
        return (self,)

    def _factors(self) -> tuple["Process", ...]:
        return (self,)

    def _constraints(self) -> dict[str, Constraint]:
        return {field.name: field.metadata.get("constraint", Constraint()) for field in dataclasses.fields(self)}

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Process, method)

    def _dtype(self) -> np.dtype:
        return jnp.result_type(float, *(leaf for leaf in jax.tree.leaves(self) if np.size(leaf)))

    def _is_valid(self) -> Array:
        """Whether every parameter keeps its constraint."""
        rules = self._constraints().items()
        holds = [rule.holds(jnp.asarray(leaf)) for name, rule in rules for leaf in jax.tree.leaves(getattr(self, name))]
        return jnp.asarray(holds, bool).all()

    def _recursion(self) -> Array | None:
        """If it is known to be an ARMA(p, p): the polynomial φ, from its leading 1, with φ(B)γ(k) = 0 for k > p."""
        return None

    def _wold(self, n: int) -> wold.Wold:
        size = conversion.wold_resolution(n)
        if all(part._defines("spectrum") for part in self._parts()):
            return wold.from_spectrum(nan_unless(self._is_valid(), self._spectrum_on_grid(size)), n)
        return wold.from_acvf(nan_unless(self._is_valid(), self.acvf(size)), n)

    def _spectrum_on_grid(self, size: int) -> Array:
        """The spectrum on the midpoint grid, by FFT if it has to come from the autocovariance."""
        if self._defines("spectrum"):
            return self.spectrum(jnp.asarray(fourier.frequencies(size), self._dtype()))
        return fourier.acvf_to_spectrum(conversion.faded_acvf(self.acvf, size), size)


class Combination(Process):
    """Processes that are joined into one."""

    parts: tuple[Process, ...]

    def __post_init__(self) -> None:
        self.__dict__["parts"] = tuple(self.parts)

    def fix(self, *names: str) -> Self:
        """As for any process, with names that carry their part, such as "fgn.hurst"."""
        parts, labels = list(self.parts), self._labels()
        for name in names:
            label, _, parameter = name.partition(".")
            if label not in labels:
                raise ValueError(f'"{name}" must start with the name of a part: {", ".join(labels)}.')
            parts[labels.index(label)] = parts[labels.index(label)].fix(parameter)
        return type(self)(tuple(parts))

    def __repr__(self) -> str:
        return self._written(repr)

    def _written(self, name: Callable[[Process], str]) -> str:
        """As a formula, with this name for each plain process."""
        texts = [part._written(name) if isinstance(part, Combination) else name(part) for part in self.parts]
        if isinstance(self, Sum):
            return " + ".join(texts)
        return " * ".join(
            f"({text})" if isinstance(part, Sum) else text for part, text in zip(self.parts, texts, strict=True)
        )

    def _labels(self) -> list[str]:
        """Each part's class in snake case, numbered if the class comes more than once."""
        kinds = [re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(part).__name__).lower() for part in self.parts]
        return [
            f"{kind}{kinds[: i + 1].count(kind)}" if kinds.count(kind) > 1 else kind for i, kind in enumerate(kinds)
        ]

    def _is_valid(self) -> Array:
        return jnp.asarray([part._is_valid() for part in self.parts]).all()


class Sum(Combination):
    """The sum of independent processes, made with `+`."""

    def acvf(self, n: int) -> Array:
        return jnp.asarray(sum(part.acvf(n) for part in self.parts))

    def spectrum(self, omega: ArrayLike) -> Array:
        return jnp.asarray(sum(part.spectrum(omega) for part in self.parts))

    def _parts(self) -> tuple[Process, ...]:
        return self.parts

    def _recursion(self) -> Array | None:
        known = [found for part in self.parts if (found := part._recursion()) is not None]
        if len(known) < len(self.parts) or sum(len(found) - 1 for found in known) > _MOST_ROOTS:
            return None
        return functools.reduce(jnp.convolve, known)

    def _spectrum_on_grid(self, size: int) -> Array:
        return jnp.asarray(sum(part._spectrum_on_grid(size) for part in self.parts))


class Product(Combination):
    """The process whose autocovariance is the product of others', made with `*`.

    Only the product of their variances shows in data. So a fit moves the first that is free, and leaves the others.
    """

    def acvf(self, n: int) -> Array:
        return functools.reduce(jnp.multiply, (part.acvf(n) for part in self.parts))

    def _factors(self) -> tuple[Process, ...]:
        return self.parts

    def _spectrum_on_grid(self, size: int) -> Array:
        """From as many lags as the grid can tell apart. Parzen's window keeps it positive, even beside a pattern."""
        acvf = self.acvf(_LAGS_A_FREQUENCY * size)
        along = np.arange(len(acvf)) / len(acvf)
        window = 2 * (1 - along) ** 3 - (1 - 2 * along).clip(0) ** 3
        return fourier.acvf_to_spectrum(acvf * window.astype(acvf.dtype), size)


def checked(process: Any) -> Process:
    """A model describes a fit, and a process has values for its parameters. Users take one for the other."""
    if not isinstance(process, Process):
        raise ValueError(
            "This needs a process with its parameters, such as jaxpred.processes.ARMA(ar=[0.5], ma=[0.3]), "
            f"not {process!r:.60}. A model such as jp.ARIMA((1, 0, 1)) goes to jp.fit, jp.forecast or jp.fit_predict."
        )
    return process


def _as_parameter(value: Any, name: str) -> Any:
    """Plain numbers stay on the host in full precision, whatever JAX's default is at this moment."""
    if not _is_an_array(value):
        return jax.tree.map(lambda leaf: _as_parameter(leaf, name), value)
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        value = jnp.asarray(value)
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"The parameter {name} must be a number or a list of numbers, not {value!r}.")
    if array.dtype == np.float32:
        return array
    return float(array) if array.ndim == 0 else array.astype(float)


def _is_an_array(value: Any) -> bool:
    """Whether it is one leaf, or plain lists of leaves that stack. Anything else is kept as a pytree."""
    if type(value) not in (list, tuple):
        return value is None or jax.tree_util.all_leaves([value])
    return all(map(_is_an_array, value)) and len(set(map(_shape, value))) <= 1


def _shape(value: Any) -> tuple[int, ...]:
    return (len(value), *_shape(next(iter(value), 0))) if type(value) in (list, tuple) else np.shape(value)


def _show(value: Any) -> str:
    if not _is_an_array(value):
        return f"<{type(value).__name__} of {sum(map(np.size, jax.tree.leaves(value)))} numbers>"
    if isinstance(value, jax.core.Tracer) or not isinstance(value, float | np.ndarray | jax.Array):
        return repr(value)
    shown = np.vectorize(lambda x: float(f"{x:.6g}"), otypes=[float])(np.asarray(value))
    return str(shown.tolist())
