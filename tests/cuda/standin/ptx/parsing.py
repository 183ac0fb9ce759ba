"""PTX text to kernels, variables and statements."""

import re
import struct
from dataclasses import dataclass, field


class UnknownPtxError(Exception):
    """Something that the stand-in does not model. The message quotes it."""


@dataclass
class Variable:
    space: str
    name: str
    alignment: int
    size: int | None  # None for shared memory that the launch sizes
    initial: bytes


@dataclass
class Registers:
    type: str
    names: list[str]


@dataclass
class Label:
    name: str


@dataclass
class Brace:
    opens: bool


@dataclass
class Instruction:
    text: str
    guard: str | None
    opcode: str  # with all its modifiers
    operands: list[str]


@dataclass
class Kernel:
    name: str
    parameters: list[Variable]
    most_threads: int
    body: list[Variable | Registers | Label | Brace | Instruction]


@dataclass
class Module:
    variables: list[Variable] = field(default_factory=list)
    kernels: list[Kernel] = field(default_factory=list)


_NAME = r"[\w$%]+"
_TYPE = r"[bus](?:8|16|32|64)|f(?:16|32|64)"
_HEADER = re.compile(r"\.version \d+\.\d+\n|\.target sm_\d+\n|\.address_size 64\n")
_ENTRY = re.compile(rf"(?:\.visible |\.weak )?\.entry ({_NAME})\s*\(([^)]*)\)([^{{]*)(?=\{{)")
_VARIABLE = re.compile(
    r"(?:\.(?:visible|weak|extern) )?\.(?P<space>global|const|shared|local|param) "
    rf"(?:\.align (?P<alignment>\d+) )?\.(?P<type>{_TYPE}) (?:\.ptr (?:\.global )?\.align \d+ )?"
    rf"(?P<name>{_NAME})(?:\[(?P<count>\d*)\])?(?: = (?P<initial>.*))?"
)
_REGISTERS = re.compile(rf"\.reg ?\.(pred|{_TYPE}) (.*)")
_HINT = re.compile(r'\.pragma "(nounroll|used_bytes_mask \w+)"')
_BODY_ITEM = re.compile(rf"\s*(?:(?P<brace>[{{}}])|(?P<label>{_NAME}):(?!:)|(?P<other>[^;]*);)")
_INSTRUCTION = re.compile(rf"(?:@(!?{_NAME}) )?([a-z][\w.:]*) ?(.*)")


def parse(text):
    module, rest = Module(), re.sub(r"//.*", "", text)
    while rest := rest.lstrip():
        if header := _HEADER.match(rest):
            rest = rest[header.end() :]
        elif entry := _ENTRY.match(rest):
            name, parameters, directives = entry.groups()
            body, end = _body(rest, entry.end())
            parameters = [_variable(each) for each in parameters.split(",") if each.strip()]
            module.kernels.append(Kernel(name, parameters, _most_threads(directives), body))
            rest = rest[end:]
        else:
            statement, _, rest = rest.partition(";")
            module.variables.append(_variable(statement))
    return module


def width_of(type):
    return 1 if type == "pred" else int(type[1:])


def literal_bits(text):
    """A number's bits, as an unsigned 64-bit integer, or None if the text is not a number."""
    if re.fullmatch(r"0[fF][0-9A-Fa-f]{8}|0[dD][0-9A-Fa-f]{16}", text):
        return int(text[2:], 16)
    if re.fullmatch(r"-?(0[xX][0-9A-Fa-f]+|0|[1-9]\d*)U?", text):
        return int(text.rstrip("U"), 0) % 2**64
    return None


def split_list(text):
    """Split at the commas that are outside braces."""
    return [each.strip() for each in re.findall(r"\s*\{[^}]*\}|[^,]+", text)]


def _most_threads(directives):
    most = 1024
    for line in directives.strip().splitlines():
        if bound := re.fullmatch(r"\.maxntid (\d+), 1, 1", line.strip()):
            most = int(bound[1])
        elif not re.fullmatch(r"\.(minnctapersm|maxnreg) \d+", line.strip()):  # advice to ptxas
            raise UnknownPtxError(f"unknown PTX directive: {line.strip()}")
    return most


def _variable(text):
    text = " ".join(text.split())
    found = _VARIABLE.fullmatch(text)
    if not found:
        raise UnknownPtxError(f"unknown PTX directive: {text[:200]}")
    item_size = width_of(found["type"]) // 8
    values = [literal_bits(each) for each in split_list((found["initial"] or "").strip("{}"))]
    if None in values:
        raise UnknownPtxError(f"unknown PTX initialiser: {text[:200]}")
    initial = b"".join(struct.pack("<Q", value)[:item_size] for value in values)
    size = None if found["count"] == "" else item_size * int(found["count"] or 1)
    alignment = int(found["alignment"] or item_size)
    return Variable(found["space"], found["name"], alignment, size, initial)


def _body(text, position):
    """The statements from the brace at `position` to its partner, and where they end."""
    body, depth = [], 0
    while item := _BODY_ITEM.match(text, position):
        position = item.end()
        if item["brace"]:
            body.append(Brace(opens=item["brace"] == "{"))
            depth += 1 if body[-1].opens else -1
            if depth == 0:
                return body, position
        elif item["label"]:
            body.append(Label(item["label"]))
        elif not _HINT.fullmatch(item["other"]):
            body.append(_statement(" ".join(item["other"].split())))
    raise UnknownPtxError(f"a PTX kernel does not end: {text[position:][:200]}")


def _statement(text):
    if registers := _REGISTERS.fullmatch(text):
        type, names = registers.groups()
        if numbered := re.fullmatch(rf"({_NAME})<(\d+)>", names):
            return Registers(type, [f"{numbered[1]}{each}" for each in range(int(numbered[2]))])
        return Registers(type, split_list(names))
    if instruction := _INSTRUCTION.fullmatch(text):
        guard, opcode, operands = instruction.groups()
        return Instruction(text, guard, opcode, split_list(operands))
    return _variable(text)
