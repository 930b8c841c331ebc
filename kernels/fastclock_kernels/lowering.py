"""The operations of `lanes` as LLVM vector instructions, and all else that uses numba's private interface.

Left to itself, LLVM vectorises a loop over clocks through memory, with a scalar remainder
that rounds differently. Explicit vectors stay in registers, and LLVM splits them to suit
the processor.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, codegen, compiler, config, cpu, event, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from fastclock_kernels import lanes
from fastclock_kernels.lanes import WIDTH

_I1, _I32, _I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
_DOUBLES, _FLOATS, _FLAGS = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.FloatType(), _I1))
_STORED = {
    types.float64: (_DOUBLES, "f64"),
    types.float32: (_FLOATS, "f32"),
    types.int8: (ir.VectorType(ir.IntType(8), WIDTH), "i8"),
}


def has_avx512() -> bool:
    """Of the processor that numba compiles for."""
    chosen = config.CPU_FEATURES  # type: ignore[attr-defined]
    host = getattr(codegen, "get_host_cpu_features", str)
    return "+avx512f" in (host() if chosen is None else chosen)


def known_options(**options: bool) -> dict[str, Any]:
    """Those of these undocumented options that this numba has. Each only saves time."""
    return {name: value for name, value in options.items() if hasattr(getattr(cpu, "CPUTargetOptions", None), name)}


def linking_options() -> dict[str, Any]:
    """Options for a function that is only ever linked into others, if this numba allows them.

    Numba would optimise it and make machine code of it, and again at every level of its callers.
    Leaving both to the entry point saves a third of the time of compiling.
    """
    library = getattr(codegen, "JITCodeLibrary", object)
    if not all(hasattr(library, name) for name in ("_optimize_final_module", "_finalize_final_module", "codegen")):
        return {}

    class Unloaded:
        def __init__(self, engine: Any) -> None:
            self._engine_of = engine

        def __getattr__(self, name: str) -> Any:
            return (lambda *_: None) if name == "set_env" else getattr(self._engine_of, name)

    class Library(library):  # type: ignore[misc, valid-type]
        codegen = property(lambda self: Unloaded(self._codegen))

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

    class Compiler(compiler.Compiler):
        def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
            super().__init__(typing, target, Library(target.codegen(), "part"), *rest)

    return {"pipeline_class": Compiler}


def ignore_constants(compiled: Any) -> Any:
    """Keep numba from compiling a function again for every constant that it is called with, if it can be kept."""
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return compiled


def listen(started: Callable[[], None], ended: Callable[[], None] = lambda: None) -> None:
    """Call these around every compilation. One may start within another."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            started()

        def on_end(self, _: Any) -> None:
            ended()

    event.register("numba:compile", Listener())


class LanesType(types.Type):
    """Numba's type for a vector or a mask."""


VECTOR, MASK = LanesType("fastclock.vector"), LanesType("fastclock.mask")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == VECTOR else _FLAGS)


def _broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, WIDTH), None))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def _declare(function: Any, result: Callable[[Sequence[Any]], Any]) -> None:
    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Sequence[Any], _: Any) -> Any:
            kind = result(args)
            return None if kind is None else signature(kind, *args)

    infer_global(function, types.Function(Template))


def _define(function: Any, result: Any, build: Callable[..., Any], *patterns: Sequence[Any]) -> None:
    """Register `build(builder, *values)`; numbers among the arguments become vectors."""

    def lower(context: Any, builder: Any, sig: Any, args: Sequence[Any]) -> Any:
        values = [
            arg if isinstance(kind, LanesType) else _broadcast(builder, context.cast(builder, arg, kind, types.float64))
            for arg, kind in zip(args, sig.args, strict=True)
        ]
        return build(builder, *values)

    def matches(args: Sequence[Any], pattern: Sequence[Any]) -> bool:
        return len(args) == len(pattern) and all(
            isinstance(arg, wanted) if isinstance(wanted, type) else arg == wanted
            for arg, wanted in zip(args, pattern, strict=True)
        )

    _declare(function, lambda args: result if any(matches(args, pattern) for pattern in patterns) else None)
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _instruction(name: str, *leading: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*leading, *values)


def _intrinsic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(builder, f"{name}.v{WIDTH}f64", _DOUBLES, *values)


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _zip(first: int) -> Callable[..., Any]:
    order = ir.Constant(ir.VectorType(_I32, WIDTH), [first + k // 2 + k % 2 * WIDTH for k in range(WIDTH)])
    return lambda builder, a, b: builder.shuffle_vector(a, b, order)


def _sqrt_single(builder: Any, value: Any) -> Any:
    return builder.fpext(_call(builder, f"sqrt.v{WIDTH}f32", _FLOATS, builder.fptrunc(value, _FLOATS)), _DOUBLES)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), _I64)


def _across(combine: Callable[..., Any]) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        for half in (4, 2, 1):
            swapped = ir.Constant(ir.VectorType(_I32, WIDTH), [k ^ half for k in range(WIDTH)])
            value = combine(builder, value, builder.shuffle_vector(value, value, swapped))
        return builder.extract_element(value, _I32(0))

    return build


_NUMBER = types.Number
_BINARY = (VECTOR, VECTOR), (VECTOR, _NUMBER), (_NUMBER, VECTOR)

for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), VECTOR, _instruction(_code), *_BINARY)
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), MASK, _instruction("fcmp_ordered", _code), *_BINARY)
for _name, _code in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _define(getattr(operator, _name), MASK, _instruction(_code), (MASK, MASK))
for _function, _code in {abs: "fabs", lanes.sqrt: "sqrt", lanes.exp: "exp", lanes.log: "log"}.items():
    _define(_function, VECTOR, _intrinsic(_code), (VECTOR,))
_define(operator.invert, MASK, lambda builder, mask: builder.xor(mask, _FLAGS([1] * WIDTH)), (MASK,))
_define(lanes.sqrt_single, VECTOR, _sqrt_single, (VECTOR,))
_define(operator.neg, VECTOR, _instruction("fneg"), (VECTOR,))
_define(lanes.splat, VECTOR, lambda _, value: value, (_NUMBER,))
_define(lanes.where, VECTOR, _instruction("select"), *((MASK, *pair) for pair in (*_BINARY, (_NUMBER, _NUMBER))))
_define(lanes.fma, VECTOR, _intrinsic("fmuladd"), *((*pair, VECTOR) for pair in _BINARY))
_define(lanes.larger, VECTOR, _pick(">"), *_BINARY)
_define(lanes.smaller, VECTOR, _pick("<"), *_BINARY)
_define(lanes.zip_low, VECTOR, _zip(0), (VECTOR, VECTOR))
_define(lanes.zip_high, VECTOR, _zip(WIDTH // 2), (VECTOR, VECTOR))
_define(lanes.known, MASK, lambda builder, value: builder.fcmp_ordered("ord", value, value), (VECTOR,))
_define(lanes.total, types.float64, _across(_instruction("fadd")), (VECTOR,))
_define(lanes.largest, types.float64, _across(_pick(">")), (VECTOR,))
_define(lanes.bits, types.int64, _bits, (MASK,))
_define(lanes.count, types.int64, lambda builder, mask: builder.ctpop(_bits(builder, mask)), (MASK,))


def _access(function: Any, dtypes: Sequence[Any], *, stores: bool, ragged: bool) -> None:
    """Register a load or a store. A ragged one indexes the last axis too, and stops at its end."""

    def result(args: Sequence[Any]) -> Any:
        array, *index = args[stores:]
        fits = isinstance(array, types.Array) and array.layout == "C" and array.dtype in dtypes
        if fits and len(index) == array.ndim - (not ragged) and (not stores or args[0] == VECTOR):
            return types.none if stores else VECTOR
        return None

    def lower(context: Any, builder: Any, sig: Any, args: Sequence[Any]) -> Any:
        pointer, room = _locate(context, builder, sig.args[stores:], args[stores:], context.enable_boundscheck)
        kind, suffix = _STORED[sig.args[stores].dtype]
        pointer = builder.bitcast(pointer, kind.as_pointer())
        inside = builder.icmp_signed("<", ir.VectorType(_I64, WIDTH)(list(range(WIDTH))), _broadcast(builder, room))
        if not ragged:
            if not stores:
                return builder.load(pointer, align=8)
            builder.store(args[0], pointer, align=8)
            return context.get_dummy_value()
        # A mask is dear, above all without AVX-512, so only the last vector of a row gets one.
        fits, name = builder.icmp_signed(">=", room, _I64(WIDTH)), f"v{WIDTH}{suffix}.p0"
        if not stores:
            found, missing = cgutils.alloca_once(builder, kind), _DOUBLES([float("nan")] * WIDTH)
            with builder.if_else(fits, likely=True) as (whole, partial):
                with whole:
                    builder.store(builder.load(pointer, align=8), found)
                with partial:
                    builder.store(_call(builder, f"masked.load.{name}", kind, pointer, _I32(4), inside, missing), found)
            return builder.load(found)
        value = builder.fptrunc(args[0], kind) if kind is _FLOATS else builder.fptosi(args[0], kind)
        with builder.if_else(fits, likely=True) as (whole, partial):
            with whole:
                builder.store(value, pointer, align=1)
            with partial:
                _call(builder, f"masked.store.{name}", ir.VoidType(), value, pointer, _I32(1), inside)
        return context.get_dummy_value()

    _declare(function, result)
    lower_builtin(function, types.VarArg(types.Any))(lower)


def _locate(context: Any, builder: Any, kinds: Sequence[Any], args: Sequence[Any], check: bool) -> tuple[Any, Any]:
    """A pointer to array[index], and how many elements are left along the last axis."""
    array = context.make_array(kinds[0])(context, builder, args[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    index = [context.cast(builder, arg, kind, types.intp) for arg, kind in zip(args[1:], kinds[1:], strict=True)]
    if len(index) < len(shape):
        shape[-1] = _I64(WIDTH)
        index.append(_I64(0))
    offset = _I64(0)
    for axis, (length, position) in enumerate(zip(shape, index, strict=True)):
        if check:
            cgutils.do_boundscheck(context, builder, position, length, axis)
        offset = builder.add(builder.mul(offset, length), position)
    return builder.gep(array.data, [offset]), builder.sub(shape[-1], index[-1])


_access(lanes.load, [types.float64], stores=False, ragged=False)
_access(lanes.store, [types.float64], stores=True, ragged=False)
_access(lanes.load_columns, [types.float64], stores=False, ragged=True)
_access(lanes.store_columns, [types.float32, types.int8], stores=True, ragged=True)
_declare(lanes.prefetch, lambda _: types.none)


@lower_builtin(lanes.prefetch, types.VarArg(types.Any))
def _prefetch(context: Any, builder: Any, sig: Any, args: Sequence[Any]) -> Any:
    pointer = builder.bitcast(_locate(context, builder, sig.args, args, False)[0], cgutils.voidptr_t)
    _call(builder, "prefetch.p0", ir.VoidType(), pointer, _I32(0), _I32(2), _I32(1))  # read, to L2, data
    return context.get_dummy_value()


def type_of(example: Any) -> Any:
    if isinstance(example, lanes.Lanes):
        return MASK if example.dtype == bool else VECTOR
    if isinstance(example, tuple):
        return types.BaseTuple.from_types([type_of(item) for item in example], type(example))
    return numba.typeof(example)


def compile_for(compiled: Any, kinds: tuple[Any, ...]) -> int:
    """Compile a function that returns a vector, or load it from the cache. Returns the address of its code."""
    compiled.compile(signature(VECTOR, *kinds))
    result = compiled.overloads[kinds]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def define_call(function: Any, kinds: tuple[Any, ...]) -> None:
    """Make `function(address, *arguments)` call code from `compile_for`."""
    _declare(function, lambda args: VECTOR if tuple(args[1:]) == kinds else None)

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, _: Any, args: Sequence[Any]) -> Any:
        code = builder.inttoptr(args[0], context.call_conv.get_function_type(VECTOR, kinds).as_pointer())
        status, result = context.call_conv.call_function(builder, code, VECTOR, kinds, args[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result
