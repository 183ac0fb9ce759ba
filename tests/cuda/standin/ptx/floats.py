"""Floating-point instructions and conversions. Approximate forms are as exact as the host's."""

from .forms import FLOAT, FTZ, SAT, form
from .integers import COMBINE, COMPARISONS, set_predicate
from .parsing import width_of

_ROUNDING = "(?P<rounding>rn|rz|rm|rp)"
_TO_WHOLE = "(?P<rounding>rni|rzi|rmi|rpi)"
_ANY_INTEGER = "[su](?:8|16|32|64)"
_WHOLE_FUNCTIONS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_FORMULAS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "fma": "__builtin_fma{f}({0}, {1}, {2})",
    "min": "float_min({0}, {1})",
    "max": "float_max({0}, {1})",
    "neg": "-{0}",
    "abs": "__builtin_fabs{f}({0})",
    "copysign": "__builtin_copysign{f}({1}, {0})",
    "rcp": "1 / {0}",
    "sqrt": "__builtin_sqrt{f}({0})",
    "rsqrt": "1 / __builtin_sqrt({0})",
    "ex2": "__builtin_exp2f({0})",
    "lg2": "__builtin_log2f({0})",
    "sin": "__builtin_sinf({0})",
    "cos": "__builtin_cosf({0})",
}
# These give the same for any NaN, whatever its sign and payload.
BLIND_TO_NAN_BITS = {*_FORMULAS, "setp"} - {"neg", "abs", "copysign"}


@form(f"(?P<name>add|sub|mul)(?:.{_ROUNDING})?{FTZ}{SAT}.{FLOAT}")
@form(f"(?P<name>div).{_ROUNDING}{FTZ}.{FLOAT}")
@form(f"(?P<name>div).(?:approx|full){FTZ}.(?P<type>f32)")
@form(f"(?P<name>min|max){FTZ}.{FLOAT}")
@form(f"(?P<name>copysign).{FLOAT}")
def binary(scope, to, a, b, **modifiers):
    return _arithmetic(scope, to, [a, b], **modifiers)


@form(f"(?P<name>neg|abs){FTZ}.{FLOAT}")
@form(f"(?P<name>rcp|sqrt).{_ROUNDING}{FTZ}.{FLOAT}")
@form(f"(?P<name>rcp|sqrt|rsqrt|ex2|lg2|sin|cos).approx{FTZ}.(?P<type>f32)")
@form("(?P<name>rsqrt).approx.(?P<type>f64)")
def unary(scope, to, a, **modifiers):
    return _arithmetic(scope, to, [a], **modifiers)


@form(f"(?:fma|mad).{_ROUNDING}{FTZ}{SAT}.{FLOAT}")
def fused(scope, to, a, b, c, **modifiers):
    return _arithmetic(scope, to, [a, b, c], name="fma", **modifiers)


@form("rcp.approx.ftz.f64")
def coarse_reciprocal(scope, to, a):
    return scope.write(to, "f64", f"upper_half(1 / upper_half({scope.read(a, 'f64')}))")


@form(f"setp.(?P<test>(?:eq|ne|lt|le|gt|ge)u?|num|nan){COMBINE}{FTZ}.{FLOAT}")
def compare(scope, to, a, b, other=None, *, test, combine, ftz, type):
    a, b = (_flushed(scope.read(each, type), ftz) for each in (a, b))
    unordered = f"__builtin_isunordered({a}, {b})"
    if test in ("nan", "num"):
        holds = unordered if test == "nan" else f"!{unordered}"
    elif test == "ne":  # the one comparison that C++ makes true for a NaN
        holds = f"__builtin_islessgreater({a}, {b})"
    else:
        holds = f"({a} {COMPARISONS[test[:2]]} {b})" + (f" | {unordered}" if test[2:] else "")
    return set_predicate(scope, to, holds, combine, other)


@form(f"cvt{SAT}.(?P<target>{_ANY_INTEGER}).(?P<source>{_ANY_INTEGER})")
def integer_to_integer(scope, to, a, *, sat, target, source):
    value = scope.read(a, source)
    return scope.write(to, target, f"clamped_to<{target}>({value})" if sat else value)


@form(f"cvt.{_TO_WHOLE}{FTZ}(?:.sat)?.(?P<target>{_ANY_INTEGER}).(?P<source>f16|f32|f64)")
def float_to_integer(scope, to, a, *, rounding, ftz, target, source):
    whole = _whole(_flushed(scope.read(a, source), ftz), source, rounding)
    return scope.write(to, target, f"whole_to<{target}>({whole})")


@form(f"cvt.{_TO_WHOLE}{FTZ}{SAT}.{FLOAT}.(?P=type)")
def float_to_whole(scope, to, a, *, rounding, ftz, sat, type):
    whole = _whole(_flushed(scope.read(a, type), ftz), type, rounding)
    return _result(scope, to, type, whole, ftz, sat)


@form(f"cvt.{_ROUNDING}{FTZ}{SAT}.(?P<target>f32|f64).(?P<source>{_ANY_INTEGER})")
@form(f"cvt.{_ROUNDING}{FTZ}{SAT}.(?P<target>f32).(?P<source>f64)")
@form(f"cvt.rn.(?P<target>f16).(?P<source>f32|f64|{_ANY_INTEGER})")
@form(f"cvt{FTZ}{SAT}.(?P<target>f32|f64).(?P<source>f16|f32|(?P=target))")
def to_float(scope, to, a, *, target, source, rounding=None, ftz=None, sat=None):
    value = _flushed(scope.read(a, source), ftz and source == "f32")
    value = _rounded(f"{target}({{0}})", [value], target, rounding)
    return _result(scope, to, target, value, ftz and target == "f32", sat)


def _arithmetic(scope, to, operands, *, name, type, rounding=None, ftz=None, sat=None):
    values = [_flushed(scope.read(each, type), ftz) for each in operands]
    value = _rounded(_FORMULAS[name], values, type, rounding)
    if name not in BLIND_TO_NAN_BITS:
        return scope.write(to, type, value)
    return _result(scope, to, type, value, ftz, sat)


def _rounded(formula, values, type, rounding):
    suffix = "f" if type == "f32" else ""
    if rounding in (None, "rn"):
        return f"{type}({formula.format(*values, f=suffix)})"
    names = "abc"[: len(values)]
    parameters = ", ".join(f"auto {name}" for name in names)
    function = f"[]({parameters}) {{ return {formula.format(*names, f=suffix)}; }}"
    return f"directed({rounding.upper()}, {function}, {', '.join(values)})"


def _whole(value, type, rounding):
    return f"__builtin_{_WHOLE_FUNCTIONS[rounding]}{'f' if width_of(type) < 64 else ''}({value})"


def _flushed(value, ftz):
    return f"flushed({value})" if ftz else value


def _result(scope, to, type, value, ftz, sat):
    value = _flushed(value, ftz)
    if sat:
        value = f"saturated({value})"
    elif type == "f32" and to in scope.seen_as_bits:
        value = f"canonical({value})"
    return scope.write(to, type, value)
