"""Moves, memory, branches, and what threads do together."""

from .forms import form
from .operands import c_name, c_type
from .parsing import UnknownPtxError, split_list, width_of

_REGISTER = "(?P<type>[bsu](?:16|32|64)|f32|f64)"
_STORED = "(?:.v(?P<count>2|4))?.(?P<type>[bsu](?:8|16|32|64)|f32|f64)"
# One thread runs at a time, so caches, scopes and orderings make no difference.
_ATOMIC = "(?:.(?:relaxed|acquire|release|acq_rel))?(?:.(?:cta|gpu|sys))?"
_ATOMIC_SPACE = "(?:.(?P<space>global|shared))?(?:.(?:cta|gpu|sys))?"
_UPDATES = {
    "add": ("u32|s32|u64|f32|f64", "old + value"),
    "min": ("[su](?:32|64)", "integer_min(old, value)"),
    "max": ("[su](?:32|64)", "integer_max(old, value)"),
    "and": ("b32|b64", "old & value"),
    "or": ("b32|b64", "old | value"),
    "xor": ("b32|b64", "old ^ value"),
    "exch": ("b32|b64", "value"),
    "inc": ("u32", "old >= value ? 0 : old + 1"),
    "dec": ("u32", "old == 0 || old > value ? value : old - 1"),
}


@form(f"mov.{_REGISTER}")
@form("mov.(?P<type>pred)")
@form("cvta(?:.to)?.(?:global|shared|local|const).(?P<type>u64)")  # the spaces do not overlap
def move(scope, to, source, *, type):
    if not to.startswith("{") and not source.startswith("{"):
        return scope.write(to, type, scope.read(source, type))
    parts = _elements(to if to.startswith("{") else source)
    width = width_of(type) // len(parts)
    if to.startswith("{"):
        whole = scope.read(source, type)
        return " ".join(
            scope.write(part, f"b{width}", f"{whole} >> {index * width}")
            for index, part in enumerate(parts)
        )
    shifted = (
        f"u64({scope.read(part, f'b{width}')}) << {index * width}"
        for index, part in enumerate(parts)
    )
    return scope.write(to, type, " | ".join(shifted))


@form(f"selp.{_REGISTER}")
def select(scope, to, a, b, condition, *, type):
    choice = f"{scope.read(condition, 'pred')} ? {scope.read(a, type)} : {scope.read(b, type)}"
    return scope.write(to, type, choice)


@form(f"ld(?:.volatile)?(?:.(?P<space>global|shared|local|param|const))?{_STORED}")
@form(f"ld.(?P<space>global)(?:.(?:ca|cg|cs))?(?:.nc)?{_STORED}")
def load(scope, to, address, *, space, count, type):
    parts = _elements(to, int(count or 1))
    pointer = scope.pointer(address, space, len(parts) * width_of(type) // 8, "READ")
    writes = (scope.write(part, type, f"at[{index}]") for index, part in enumerate(parts))
    return f"{{ auto at = (const {c_type(type)}*){pointer}; {' '.join(writes)} }}"


@form(f"st(?:.volatile)?(?:.(?P<space>global|shared|local))?{_STORED}")
def store(scope, address, source, *, space, count, type):
    parts = _elements(source, int(count or 1))
    pointer = scope.pointer(address, space, len(parts) * width_of(type) // 8, "WRITE")
    writes = (f"at[{index}] = {scope.read(part, type)};" for index, part in enumerate(parts))
    return f"{{ auto at = ({c_type(type)}*){pointer}; {' '.join(writes)} }}"


def atomic(scope, to, address, value, *, space, name, type):
    return _update(scope, to, address, value, space, type, _UPDATES[name][1])


def reduction(scope, address, value, **modifiers):
    return atomic(scope, "_", address, value, **modifiers)


for _name, (_types, _) in _UPDATES.items():
    form(f"atom{_ATOMIC}{_ATOMIC_SPACE}.(?P<name>{_name}).(?P<type>{_types})")(atomic)
    form(f"red{_ATOMIC}{_ATOMIC_SPACE}.(?P<name>{_name}).(?P<type>{_types})")(reduction)


@form(f"atom{_ATOMIC}{_ATOMIC_SPACE}.cas.(?P<type>b16|b32|b64)")
def compare_and_swap(scope, to, address, expected, value, *, space, type):
    formula = f"old == {scope.read(expected, type)} ? value : old"
    return _update(scope, to, address, value, space, type, formula)


@form("membar.(?:cta|gl|sys)")
@form("fence(?:.sc|.acq_rel)?.(?:cta|gpu|sys)")
def fence(scope):
    return ";"  # every write is seen at once


@form("bra(?:.uni)?")
def branch(scope, label):
    return f"goto {c_name(label)};"


@form("ret|exit")
def finish(scope):
    return "return;"


@form("trap")
def trap(scope):
    return 'launch.fault("a trap instruction", 0, 0);'


@form("bar.sync|barrier.sync(?:.aligned)?")
def barrier(scope, number):
    if number != "0":
        raise UnknownPtxError("unknown PTX barrier")
    return "launch.meet_block();"


@form("bar.warp.sync")
def warp_barrier(scope, mask):
    return f"{_meeting(scope, mask, '0')};"


@form("shfl.sync.(?P<mode>up|down|bfly|idx).b32")
def shuffle(scope, to, value, lane, limits, mask, *, mode):
    to, _, in_range = to.partition("|")
    lane, limits = scope.read(lane, "u32"), scope.read(limits, "u32")
    return (
        f"{{ int source = shuffle_source({mode.upper()}, thread.lane, {lane}, {limits});"
        f" const Meeting& met = {_meeting(scope, mask, scope.read(value, 'u32'))};"
        f" {scope.write(to, 'u32', 'offer_of(met, source < 0 ? thread.lane : source)')}"
        f" {scope.write(in_range or '_', 'pred', 'source >= 0')} }}"
    )


@form("match.any.sync.(?P<type>b32|b64)")
def match_any(scope, to, value, mask, *, type):
    value = scope.read(value, type)
    return scope.write(to, "u32", f"lanes_offering({_meeting(scope, mask, value)}, {value})")


@form("vote.sync.(?P<mode>all|any).(?P<type>pred)")
@form("vote.sync.(?P<mode>ballot).(?P<type>b32)")
def vote(scope, to, condition, mask, *, mode, type):
    meeting = _meeting(scope, mask, scope.read(condition, "pred"))
    if mode == "all":
        return scope.write(to, type, f"!lanes_offering({meeting}, 0)")
    return scope.write(to, type, f"lanes_offering({meeting}, 1)")


def _meeting(scope, mask, offer):
    return f"launch.meet_warp({scope.read(mask, 'u32')}, {offer})"


def _update(scope, to, address, value, space, type, formula):
    pointer = scope.pointer(address, space, width_of(type) // 8, "UPDATE")
    return (
        f"{{ auto at = ({c_type(type)}*){pointer};"
        f" {c_type(type)} old = *at, value = {scope.read(value, type)};"
        f" *at = {formula}; {scope.write(to, type, 'old')} }}"
    )


def _elements(operand, count=None):
    elements = split_list(operand.strip("{} "))
    if count not in (None, len(elements)):
        raise UnknownPtxError("unknown PTX vector")
    return elements
