"""The function that Python calls: it checks the kinds of its arguments, lends them to the kernel, and builds a result.

It reads tuples and arrays in place, which makes it far shorter than Numba's, and independent of Numba's release.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.numpy_support import as_dtype

from lagrangia._kernels.compiler import runtime
from lagrangia._kernels.kinds import ArenaKind, ArrayKind, Kind, TupleKind, hallmark, hallmarks
from lagrangia._kernels.loader import FIRST_HALLMARK, OTHERWISE

_BIT, _INT, _LONG, _DOUBLE = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_OBJECT = ir.IntType(8).as_pointer()
_NULL = _OBJECT(None)
_CONTIGUITY = {"C": (1, 1), "F": (2, 3), "A": (0, 3), "any": (0, 0)}  # the flags that must be found under a mask


class Entry:
    """`module` declares the kernel and defines its entry. `results` are the objects that the entry must be bound to."""

    def __init__(self, context: Any, compiled: Any, kinds: tuple[Kind, ...], symbol: str) -> None:
        self.context, self.module = context, context.create_module(symbol)
        self.hallmarks = list(hallmarks(kinds))
        self.results: list[Any] = []
        function = ir.Function(self.module, ir.FunctionType(_OBJECT, 3 * [_OBJECT]), symbol)
        self.bound, arguments, named = function.args
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        self.misfit = function.append_basic_block()
        with builder.goto_block(self.misfit):
            builder.ret(self._call("PyObject_Call", _OBJECT, self._item(self.bound, OTHERWISE), arguments, named))

        self._require(cgutils.is_null(builder, named))
        signature = compiled.signature
        values = self._members(arguments, kinds, signature.args)
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, self._call("PyErr_Occurred", _OBJECT))):
            builder.ret(_NULL)
        thread = self._call("PyEval_SaveThread", _OBJECT)
        kernel = context.declare_function(self.module, compiled.fndesc)
        status, value = context.call_conv.call_function(builder, kernel, signature.return_type, signature.args, values)
        self._call("PyEval_RestoreThread", ir.VoidType(), thread)
        with cgutils.if_unlikely(builder, status.is_error):
            builder.ret(self._call("raise_stored", _OBJECT, self.bound, status.excinfoptr))
        with builder.if_then(status.is_none):
            builder.ret(self._to_python(None, types.none))
        builder.ret(self._to_python(value, getattr(signature.return_type, "type", signature.return_type)))

    def _call(self, name: str, returns: Any, *arguments: Any) -> Any:
        given = [self.builder.bitcast(a, _OBJECT) if a.type.is_pointer else a for a in arguments]
        kind = ir.FunctionType(returns, [argument.type for argument in given])
        return self.builder.call(cgutils.get_or_insert_function(self.module, kind, name), given)

    def _address(self, value: Any, place: int, kind: Any = _OBJECT) -> Any:
        return self.builder.bitcast(self.builder.gep(value, [_LONG(place)]), kind.as_pointer())

    def _field(self, value: Any, place: int, kind: Any = _OBJECT) -> Any:
        return self.builder.load(self._address(value, place, kind))

    def _item(self, values: Any, index: int) -> Any:
        return self._field(values, runtime.ITEMS + 8 * index)

    def _constant(self, wanted: Any) -> Any:
        known = [*self.hallmarks, *self.results]
        index = next((k for k, each in enumerate(known) if each is wanted), len(known))
        if index == len(known):
            self.results.append(wanted)
        return self._item(self.bound, FIRST_HALLMARK + index)

    def _require(self, condition: Any, equals: Any = None) -> None:
        fits = self.builder.append_basic_block()
        holds = condition if equals is None else self.builder.icmp_unsigned("==", condition, equals)
        self.builder.cbranch(holds, fits, self.misfit)
        self.builder.position_at_end(fits)

    def _members(self, values: Any, kinds: tuple[Kind, ...], natives: Any) -> list[Any]:
        self._require(self._field(values, runtime.LENGTH, _LONG), _LONG(len(kinds)))
        return [
            self._from_python(self._item(values, k), *pair) for k, pair in enumerate(zip(kinds, natives, strict=True))
        ]

    def _from_python(self, value: Any, kind: Kind, native: Any) -> Any:
        expected = self._constant(hallmark(kind))
        if isinstance(kind, ArrayKind):
            return self._lend(value, expected, kind, native)
        if isinstance(kind, TupleKind):
            self._require(self._field(value, runtime.TYPE), expected)
            return self.context.make_tuple(self.builder, native, self._members(value, kind.members, native))
        if isinstance(kind, ArenaKind):
            self._require(self._field(value, runtime.TYPE), expected)
            address = self._call("PyObject_GetAttr", _OBJECT, value, self._constant("address"))
            with cgutils.if_unlikely(self.builder, cgutils.is_null(self.builder, address)):
                self.builder.ret(_NULL)
            number = self._call("PyLong_AsLongLong", _LONG, address)
            self._call("Py_DecRef", ir.VoidType(), address)
            return self.builder.inttoptr(number, _OBJECT)
        if not isinstance(kind, str):
            self._require(value, expected)
            return self.context.get_dummy_value()
        self._require(self._call("PySet_Contains", _INT, expected, self._field(value, runtime.TYPE)), _INT(1))
        if native == types.boolean:
            return self.builder.trunc(self._call("PyObject_IsTrue", _INT, value), _BIT)
        if isinstance(native, types.Integer):
            return self._call("PyLong_AsLongLong" if native.signed else "PyLong_AsUnsignedLongLongMask", _LONG, value)
        return self.context.cast(self.builder, self._call("PyFloat_AsDouble", _DOUBLE, value), types.float64, native)

    def _lend(self, value: Any, dtype: Any, kind: ArrayKind, native: Any) -> Any:
        """The caller's tuple keeps the array alive, so the kernel gets no count of references to keep."""
        builder, (flags, mask) = self.builder, _CONTIGUITY[kind.layout]
        found = self._call("contiguity", _INT, self.bound, value, dtype, _INT(kind.axes), _BIT(kind.layout == "any"))
        self._require(builder.and_(found, _INT(mask | 4)), _INT(flags))
        shape, strides = (
            [self._field(self._field(value, place), 8 * axis, _LONG) for axis in range(kind.axes)]
            for place in (runtime.SHAPE, runtime.STRIDES)
        )
        array = self.context.make_array(native)(self.context, builder)
        array.parent, array.data = value, self._field(value, runtime.DATA, array.data.type)
        array.itemsize, array.nitems = _LONG(kind.dtype.itemsize), functools.reduce(builder.mul, shape, _LONG(1))
        array.shape, array.strides = (cgutils.pack_array(builder, sizes, _LONG) for sizes in (shape, strides))
        return array._getvalue()

    def _to_python(self, value: Any, native: Any) -> Any:
        builder, native = self.builder, types.unliteral(native)
        if native == types.none:
            self._call("Py_IncRef", ir.VoidType(), none := self._constant(None))
            return none
        if isinstance(native, types.Array):
            array = self.context.make_array(native)(self.context, builder, value)
            shape, strides = (cgutils.alloca_once_value(builder, sizes) for sizes in (array.shape, array.strides))
            layout = self._constant(as_dtype(native.dtype)), _INT(native.ndim), shape, strides
            return self._call("new_array", _OBJECT, self.bound, *layout, array.data, array.meminfo, array.parent)
        if isinstance(native, types.BaseTuple):
            values = self._call("PyTuple_New", _OBJECT, _LONG(len(native)))
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, values)):
                builder.ret(_NULL)
            for k, member in enumerate(native):
                item = self._to_python(builder.extract_value(value, k), member)
                builder.store(item, self._address(values, runtime.ITEMS + 8 * k))
            cls = self._constant(native.instance_class) if isinstance(native, types.BaseNamedTuple) else _NULL
            return self._call("finish_tuple", _OBJECT, values, cls)
        if native == types.boolean:
            return self._call("PyBool_FromLong", _OBJECT, builder.zext(value, _LONG))
        if isinstance(native, types.Integer):
            name = "PyLong_FromLongLong" if native.signed else "PyLong_FromUnsignedLongLong"
            return self._call(name, _OBJECT, (builder.sext if native.signed else builder.zext)(value, _LONG))
        if isinstance(native, types.Float):
            return self._call("PyFloat_FromDouble", _OBJECT, self.context.cast(builder, value, native, types.float64))
        raise TypeError(f"a kernel gives Python arrays, numbers, None and tuples of these, not {native}")
