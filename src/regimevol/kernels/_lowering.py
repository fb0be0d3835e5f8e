"""How a kernel becomes LLVM code: as in numba, but for two things that leave much less of it.

References to an array that the caller keeps alive are not counted. And the index of an entry counts
from the end only if it is a negative constant: `x[-1]` works, but `x[t - 1]` needs t > 0. A test of
the sign at each entry takes up to a third of a loop. NUMBA_BOUNDSCHECK=1 catches a breach.
"""

from collections import defaultdict
from typing import Any

from numba.core import cgutils, ir, lowering, types

_VIEWS = ("getattr", "getitem", "static_getitem", "exhaust_iter")


def _all_of(index: Any, *kinds: Any) -> bool:
    return all(isinstance(own, kinds) for own in getattr(index, "types", [index]))


class Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self._counting, self._borrowing = self.context, self.context.subtarget(enable_nrt=False)
        self._borrowed = self._find_borrowed()

    def _lenders(self, value: Any) -> list[Any] | None:
        """The variables whose memory this value is part of; None if it may have its own."""
        if isinstance(value, ir.Arg | ir.Const | ir.Global):
            return []
        if isinstance(value, ir.Var):
            return [value]
        if not isinstance(value, ir.Expr) or value.op not in _VIEWS:
            return None
        index = self.typeof(value.index.name) if value.op == "getitem" else types.intp
        # An array as an index makes a copy.
        return [value.value] if _all_of(index, types.Integer, types.SliceType) else None

    def _find_borrowed(self) -> set[str]:
        """The variables that only ever hold an argument, a constant or a part of one."""
        lenders, owners = defaultdict[str, set[str]](set), set[str]()
        for block in self.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                found, name = self._lenders(assignment.value), assignment.target.name
                lenders[name] |= {own.name for own in found or ()}
                owners |= {name} if found is None else set()
        while more := {name for name, own in lenders.items() if own & owners} - owners:
            owners |= more
        return lenders.keys() - owners

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Del) and inst.value in self._borrowed:
            return
        borrowed = isinstance(inst, ir.Assign) and inst.target.name in self._borrowed
        self.context = self._borrowing if borrowed else self._counting
        super().lower_inst(inst)
        self.context = self._counting

    def _entry(self, array: Any, index: Any) -> Any:
        """The address of one entry of a contiguous array, or None for any other use of []."""
        kind, given = self.typeof(array.name), self.typeof(index.name)
        each = getattr(given, "types", [given])
        if not isinstance(kind, types.Array) or kind.layout != "C" or len(each) != kind.ndim:
            return None
        if not _all_of(given, types.Integer):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        value, places, flat = self.loadvar(array.name), self.loadvar(index.name), None
        for axis, own in enumerate(each):
            place = places if own is given else builder.extract_value(places, axis)
            place = self.context.cast(builder, place, own, types.intp)
            length = builder.extract_value(value, [model.get_field_position("shape"), axis])
            if getattr(own, "literal_value", 0) < 0:
                place = builder.add(length, place)
            if self.context.enable_boundscheck:
                cgutils.do_boundscheck(self.context, builder, place, length, axis)
            flat = place if flat is None else builder.add(builder.mul(flat, length), place)
        return builder.gep(model.get(builder, value, "data"), [flat])

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (address := self._entry(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = self.typeof(value.name)
        entry = self.context.unpack_value(self.builder, kind.dtype, address, _alignment(kind))
        return self.context.cast(self.builder, entry, kind.dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._entry(target, index)) is None:
            return super().lower_setitem(target, index, value, signature)
        kind, entry = self.typeof(target.name), self.loadvar(value.name)
        entry = self.context.cast(self.builder, entry, self.typeof(value.name), kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, entry, address, _alignment(kind))


def _alignment(array: Any) -> int | None:
    return None if array.aligned else 1
