"""Integer, bit and predicate instructions. The helpers they call are in native/operations.h."""

from .forms import BITS, INTEGER, form
from .parsing import width_of

_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "and": "&", "or": "|", "xor": "^"}
COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_UNSIGNED_COMPARISONS = {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
COMBINE = "(?:.(?P<combine>and|or|xor))?"


@form(f"(?P<name>add|sub).{INTEGER}")
@form(f"(?P<name>mul).lo.{INTEGER}")
@form("(?P<name>and|or|xor).(?P<type>pred|b16|b32|b64)")
def operator(scope, to, a, b, *, name, type):
    return scope.write(to, type, f"{scope.read(a, type)} {_OPERATORS[name]} {scope.read(b, type)}")


@form(f"(?P<name>div|rem|min|max).{INTEGER}")
def binary(scope, to, a, b, *, name, type):
    return scope.write(to, type, f"integer_{name}({scope.read(a, type)}, {scope.read(b, type)})")


@form("(?P<name>neg|abs).(?P<type>s16|s32|s64)")
@form("(?P<name>not).(?P<type>pred|b16|b32|b64)")
def unary(scope, to, a, *, name, type):
    function = {"neg": "-", "abs": "integer_abs", "not": "!" if type == "pred" else "~"}[name]
    return scope.write(to, type, f"{function}({scope.read(a, type)})")


@form(f"mad.(?P<part>lo|hi).{INTEGER}")
@form("mad.(?P<part>wide).(?P<type>[su](?:16|32))")
def multiply_add(scope, to, a, b, c, *, part, type):
    width = width_of(type)
    wide = f"{type[0]}{2 * width}"
    product = f"{type if part == 'lo' else wide}({scope.read(a, type)}) * {scope.read(b, type)}"
    result = wide if part == "wide" else type
    shift = width if part == "hi" else 0
    return scope.write(to, result, f"(({product}) >> {shift}) + {scope.read(c, result)}")


@form(f"mul.(?P<part>hi).{INTEGER}")
@form("mul.(?P<part>wide).(?P<type>[su](?:16|32))")
def multiply(scope, to, a, b, *, part, type):
    return multiply_add(scope, to, a, b, "0", part=part, type=type)


@form("(?P<name>add|sub)(?P<takes>c)?(?P<gives>.cc).[su](?P<width>32|64)")
@form("(?P<name>add|sub)(?P<takes>c).[su](?P<width>32|64)")
def with_carry(scope, to, a, b, *, name, takes, width, gives=None):
    type = f"u{width}"
    terms = [f"u128({scope.read(a, type)})", scope.read(b, type), "carry" if takes else "0"]
    total = f" {_OPERATORS[name]} ".join(terms)
    carry = f"carry = total >> {width} & 1;" if gives else ""
    return f"{{ u128 total = {total}; {scope.write(to, type, 'total')} {carry} }}"


@form(f"(?P<name>shl).{BITS}")
@form("(?P<name>shr).(?P<type>[bsu](?:16|32|64))")
def shift(scope, to, a, count, *, name, type):
    return scope.write(to, type, f"{name}({scope.read(a, type)}, {scope.read(count, 'u32')})")


@form("shf.(?P<side>l|r).(?P<mode>wrap|clamp).b32")
def funnel_shift(scope, to, low, high, count, *, side, mode):
    pair = f"(u64({scope.read(high, 'u32')}) << 32 | {scope.read(low, 'u32')})"
    count = scope.read(count, "u32")
    count = f"({count} & 31)" if mode == "wrap" else f"integer_min({count}, 32u)"
    return scope.write(
        to, "u32", f"{pair} << {count} >> 32" if side == "l" else f"{pair} >> {count}"
    )


@form("(?P<name>popc|clz).(?P<type>b32|b64)")
@form("(?P<name>bfind|bfind.shiftamt).(?P<type>u32|u64)")
def count_bits(scope, to, a, *, name, type):
    return scope.write(to, "u32", f"{name.replace('.', '_')}({scope.read(a, type)})")


@form("brev.(?P<type>b32|b64)")
def reverse_bits(scope, to, a, *, type):
    return scope.write(to, type, f"brev({scope.read(a, type)})")


@form("bfe.(?P<type>[su](?:32|64))")
def extract_bits(scope, to, a, start, length, *, type):
    field = f"{scope.read(start, 'u8')}, {scope.read(length, 'u8')}"
    return scope.write(to, type, f"bfe({scope.read(a, type)}, {field})")


@form("bfi.(?P<type>b32|b64)")
def insert_bits(scope, to, a, into, start, length, *, type):
    field = f"{scope.read(start, 'u8')}, {scope.read(length, 'u8')}"
    return scope.write(to, type, f"bfi({scope.read(a, type)}, {scope.read(into, type)}, {field})")


@form("prmt.b32")
def permute_bytes(scope, to, a, b, choices):
    arguments = ", ".join(scope.read(each, "u32") for each in (a, b, choices))
    return scope.write(to, "u32", f"prmt({arguments})")


@form(f"setp.(?P<test>eq|ne|lt|le|gt|ge){COMBINE}.{INTEGER}")
@form(f"setp.(?P<test>lo|ls|hi|hs){COMBINE}.(?P<type>u16|u32|u64)")
@form(f"setp.(?P<test>eq|ne){COMBINE}.{BITS}")
def compare(scope, to, a, b, other=None, *, test, combine, type):
    sign = (COMPARISONS | _UNSIGNED_COMPARISONS)[test]
    holds = f"{scope.read(a, type)} {sign} {scope.read(b, type)}"
    return set_predicate(scope, to, holds, combine, other)


def set_predicate(scope, to, holds, combine, other):
    if combine:
        holds = f"({holds}) {_OPERATORS[combine]} {scope.read(other, 'pred')}"
    return scope.write(to, "pred", holds)
