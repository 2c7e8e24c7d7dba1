"""The contract that every stationary process keeps, and sums of processes."""

import dataclasses
import functools
import re
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxpred.processes import conversion
from jaxpred.processes.constraints import Constraint
from jaxpred.recursions import fourier, wold
from jaxpred.recursions.rounding import nan_unless
from jaxpred.settings import numpy_rules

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
    out is computed from the other. A parameter declared with a plain default is unconstrained.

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
            if np.ndim(value) == 0 and isinstance(field.default, tuple):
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

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={_show(getattr(self, name))}" for name in self._constraints())
        fixed = f".fix({', '.join(map(repr, sorted(self._fixed)))})" if self._fixed else ""
        return f"{type(self).__name__}({values}){fixed}"

    @classmethod
    def _names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]

    def _parts(self) -> tuple["Process", ...]:
        return (self,)

    def _constraints(self) -> dict[str, Constraint]:
        return {field.name: field.metadata.get("constraint", Constraint()) for field in dataclasses.fields(self)}

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Process, method)

    def _dtype(self) -> np.dtype:
        return jnp.result_type(float, *(leaf for leaf in jax.tree.leaves(self) if np.size(leaf)))

    def _is_valid(self) -> Array:
        """Whether every parameter keeps its constraint."""
        holds = [rule.holds(jnp.asarray(getattr(self, name))) for name, rule in self._constraints().items()]
        return jnp.asarray(holds, bool).all()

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


class Sum(Process):
    """The sum of independent processes, made with `+`."""

    parts: tuple[Process, ...]

    def __post_init__(self) -> None:
        self.__dict__["parts"] = tuple(self.parts)

    def acvf(self, n: int) -> Array:
        return jnp.asarray(sum(part.acvf(n) for part in self.parts))

    def spectrum(self, omega: ArrayLike) -> Array:
        return jnp.asarray(sum(part.spectrum(omega) for part in self.parts))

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
        return " + ".join(map(repr, self.parts))

    def _parts(self) -> tuple[Process, ...]:
        return self.parts

    def _labels(self) -> list[str]:
        """Each part's class in snake case, numbered if the class comes more than once."""
        kinds = [re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(part).__name__).lower() for part in self.parts]
        return [
            f"{kind}{kinds[: i + 1].count(kind)}" if kinds.count(kind) > 1 else kind for i, kind in enumerate(kinds)
        ]

    def _is_valid(self) -> Array:
        return jnp.asarray([part._is_valid() for part in self.parts]).all()

    def _spectrum_on_grid(self, size: int) -> Array:
        return jnp.asarray(sum(part._spectrum_on_grid(size) for part in self.parts))


def _as_parameter(value: Any, name: str) -> Any:
    """Plain numbers stay on the host in full precision, whatever JAX's default is at this moment."""
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        value = jnp.asarray(value)
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"The parameter {name} must be a number or a list of numbers, not {value!r}.")
    if array.dtype == np.float32:
        return array
    return float(array) if array.ndim == 0 else array.astype(float)


def _show(value: Any) -> str:
    if isinstance(value, jax.core.Tracer) or not isinstance(value, float | np.ndarray | jax.Array):
        return repr(value)
    shown = np.vectorize(lambda x: float(f"{x:.6g}"), otypes=[float])(np.asarray(value))
    return str(shown.tolist())
