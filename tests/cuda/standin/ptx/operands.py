"""PTX operands as C++ expressions. Each register is a local variable."""

import re
from collections import ChainMap

from .parsing import UnknownPtxError, literal_bits, width_of

_AXES = {"tid": "thread.index", "ntid": "launch.block", "ctaid": "launch.block_index"}
_AXES["nctaid"] = "launch.grid"
_SPECIAL = {
    "%laneid": "thread.lane",
    "%lanemask_lt": "((1u << thread.lane) - 1)",
    "WARP_SZ": "32",
    **{
        f"%{name}.{axis}": f"{field}.{axis}"  # such as %tid.x
        for name, field in _AXES.items()
        for axis in "xyz"
    },
}


def c_type(type):
    """The name that native/kernel.h gives a PTX type."""
    return "bool" if type == "pred" else type.replace("b", "u")


def c_name(name):
    return "ptx_" + name.replace("%", "R_").replace("$", "S_")


def _reinterpret(value, source, target):
    """Keep the bits. Integers are cut short or extended, as registers wider than a type are."""
    if c_type(source) == c_type(target):
        return value
    if source.startswith("f"):
        value = f"BITS(u{width_of(source)}, {value})"
    if target.startswith("f"):
        return f"BITS({target}, u{width_of(target)}({value}))"
    return f"{c_type(target)}({value})"


class Scope:
    """The names that a kernel's instructions can use."""

    def __init__(self, seen_as_bits):
        self.registers = ChainMap()  # name: type
        self.addresses = {}  # a variable's name: an expression for its address
        self.seen_as_bits = seen_as_bits  # registers in which the pattern of a NaN could show
        self.accesses = 0

    def read(self, operand, type):
        if operand in self.registers:
            return _reinterpret(c_name(operand), self.registers[operand], type)
        if type == "pred" and operand.startswith("!"):
            return f"!{self.read(operand[1:], type)}"
        if (bits := literal_bits(operand)) is not None:
            if type.startswith("f") and operand[:2].lower() != {"f32": "0f", "f64": "0d"}.get(type):
                raise UnknownPtxError(f"unknown PTX operand {operand} for .{type}")
            return _reinterpret(f"{bits:#x}ul", "u64", type)
        if value := _SPECIAL.get(operand) or self.addresses.get(operand):
            return _reinterpret(f"u64({value})", "u64", type)
        raise UnknownPtxError(f"unknown PTX operand {operand}")

    def write(self, operand, type, value):
        if operand == "_":
            return ""
        if operand not in self.registers:
            raise UnknownPtxError(f"unknown PTX destination {operand}")
        value = _reinterpret(f"{c_type(type)}({value})", type, self.registers[operand])
        return f"{c_name(operand)} = {value};"

    def pointer(self, operand, space, size, use):
        """A checked host pointer to the `size` bytes at an operand such as [%rd1+8]."""
        found = re.fullmatch(r"\[([^+]+)(?:\+(-?\d+))?\]", operand)
        if not found:
            raise UnknownPtxError(f"unknown PTX address {operand}")
        address = f"{self.read(found[1], 'u64')} + {found[2] or 0}"
        if space in ("param", "local"):
            return f"{space}_at(launch, {space}, {address}, {size})"
        if space == "shared":
            address = f"u32({address})"
        access = f"launch, windows[{self.accesses}], {address}, {size}, {use}"
        self.accesses += 1
        if space is None:
            return f"generic_at(local, {access})"
        return f"memory_at({'SHARED' if space == 'shared' else 'GLOBAL'}, {access})"
