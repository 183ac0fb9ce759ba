"""The table of instruction forms. An opcode must match one in full, modifiers and all."""

import inspect
import re
from functools import cache

from .parsing import UnknownPtxError

INTEGER = "(?P<type>[su](?:16|32|64))"
BITS = "(?P<type>b(?:16|32|64))"
FLOAT = "(?P<type>f32|f64)"
FTZ = "(?P<ftz>.ftz)?"
SAT = "(?P<sat>.sat)?"

_forms = []


def form(pattern):
    """Register a function that gives the C++ for the opcodes that match `pattern`.

    It is called with the scope, the operands, and the pattern's named groups as keywords.
    A dot in the pattern is only a dot.
    """

    def register(function):
        _forms.append((re.compile(pattern.replace(".", r"\.")), function))
        return function

    return register


def translate(scope, instruction):
    try:
        function, modifiers = _find(instruction.opcode, len(instruction.operands))
        code = function(scope, *instruction.operands, **modifiers)
        if instruction.guard:
            return f"if ({scope.read(instruction.guard, 'pred')}) {{ {code} }}"
        return code
    except UnknownPtxError as error:
        raise UnknownPtxError(f"{error}: {instruction.text}") from None


@cache
def _find(opcode, operand_count):
    for pattern, function in _forms:
        if found := pattern.fullmatch(opcode):
            try:
                inspect.signature(function).bind(None, *range(operand_count), **found.groupdict())
            except TypeError:
                continue
            return function, found.groupdict()
    raise UnknownPtxError("unknown PTX instruction")
