"""Run a compiled function over a range of tiles, shared among the threads."""

from collections.abc import Callable
from typing import Any

from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_jitable, register_model

from hydrosched.program.compiling import INLINED, compiled


def threaded(body: Callable[..., None]) -> Callable[..., None]:
    """Turn `body(index, *arguments)` into `loop(start, stop, *arguments)`.

    The body stays a function of its own, since numba's analysis of parallel loops would drop writes to tiles
    as dead. The arguments go by reference, since those loops cannot take tuples within tuples. Nothing is
    allocated inside, so nothing counts references.
    """
    register_jitable(**INLINED | {"forceinline": False})(body)

    def loop(start: int, stop: int, *arguments: Any) -> None:
        reference = _refer(arguments)
        for index in prange(start, stop):
            body(types.int64(index), *_follow(reference))

    loop.__qualname__ = f"{body.__module__}.{body.__name__}"
    threaded_loop = compiled(loop, parallel=True, _nrt=False)
    # numba finds cached code by pickling the body, which is repeatable only if a name leads to it.
    body.__qualname__ += ".body"
    threaded_loop.body = body  # type: ignore[attr-defined]
    return threaded_loop


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        super().__init__(f"reference to {target}")
        self.target = target


register_model(_Reference)(models.OpaqueModel)


@intrinsic
def _refer(_: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, values[0]), cgutils.voidptr_t)

    return _Reference(target)(target), emit


@intrinsic
def _follow(_: Any, reference: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(builder.bitcast(values[0], context.get_value_type(reference.target).as_pointer()))

    return reference.target(reference), emit
