"""A PTX module as a C++ file that exports the `ModuleCode` of native/kernel.h."""

import re

from . import floats, forms, integers, movement  # noqa: F401 (they fill the table of forms)
from .operands import Scope, c_name, c_type
from .parsing import Brace, Instruction, Label, Registers, UnknownPtxError, Variable, parse


def to_cpp(ptx):
    module = parse(ptx)
    used = [_names_in(_instructions(kernel)) for kernel in module.kernels]
    in_memory = [
        variable
        for variable in module.variables
        if variable.space in ("global", "const") and any(variable.name in each for each in used)
    ]
    lines, records = ['#include "operations.h"'], []
    for kernel, names in zip(module.kernels, used, strict=True):
        shared = [v for v in module.variables if v.space == "shared" and v.name in names]
        function = _Function(kernel, in_memory, shared)
        lines += function.lines()
        records.append(function.record())
    variables = _list(
        f"{{{each.size}, {_list(each.initial)}}}"  # the rest is zero
        for each in in_memory
    )
    lines.append(f'extern "C" const ModuleCode module_code = {{{_list(records)}, {variables}}};')
    return "\n".join(lines) + "\n"


class _Function:
    """One kernel, as a function that runs one thread."""

    def __init__(self, kernel, in_memory, shared):
        self.kernel, self.scope = kernel, Scope(_seen_as_bits(kernel))
        self.parameters, self.parameter_bytes = [], 0
        self.shared_sizes, self.local_bytes = [], 0
        for index, variable in enumerate(in_memory):
            self.scope.addresses[variable.name] = f"launch.variables[{index}]"
        for variable in [*kernel.parameters, *shared]:
            self._place(variable)
        self.body = [self._statement(each) for each in kernel.body]

    def lines(self):
        return [
            f"static void {c_name(self.kernel.name)}(const Launch& launch, const Thread& thread,",
            "    const u8* __restrict parameters, Window* __restrict windows) {",
            f"const Bytes param = {{const_cast<u8*>(parameters), {self.parameter_bytes}}};",
            f"alignas(16) u8 stack[{self.local_bytes}];",
            "__builtin_memset(stack, RUBBISH, sizeof stack);",
            "const Bytes local = {stack, sizeof stack};",
            "bool carry = false;",
            *self.body,
            "}",
        ]

    def record(self):
        name = self.kernel.name
        fields = [f'"{name}"', c_name(name), self.kernel.most_threads, self.scope.accesses]
        return _list([*fields, self.local_bytes, _list(self.parameters), _list(self.shared_sizes)])

    def _statement(self, statement):
        scope = self.scope
        match statement:
            case Instruction():
                return f"{forms.translate(scope, statement)}  // {statement.text}"
            case Label(name):
                return f"{c_name(name)}:;"
            case Brace(opens):
                scope.registers = scope.registers.new_child() if opens else scope.registers.parents
                return "{" if opens else "}"
            case Registers(type, names):
                scope.registers.update(dict.fromkeys(names, type))
                return f"{c_type(type)} {', '.join(map(c_name, names))};"
            case Variable():
                self._place(statement)
                return ""

    def _place(self, variable):
        if variable.space == "param":
            address = _aligned(self.parameter_bytes, variable.alignment)
            self.parameter_bytes = address + variable.size
            self.parameters.append(_list([address, variable.size]))
        elif variable.space == "local":
            offset = _aligned(self.local_bytes, variable.alignment)
            address, self.local_bytes = f"LOCAL_START + {offset}", offset + variable.size
        elif variable.space == "shared":
            size = variable.size or "SIZED_BY_LAUNCH"
            if variable.size or size not in self.shared_sizes:  # all unsized arrays are the same
                self.shared_sizes.append(size)
            index = len(self.shared_sizes) - 1 if variable.size else self.shared_sizes.index(size)
            address = f"shared_address({index})"
        else:
            raise UnknownPtxError(f"unknown PTX directive: .{variable.space} inside a kernel")
        self.scope.addresses[variable.name] = str(address)


def _seen_as_bits(kernel):
    """A GPU has one NaN and the host has many. Mending each result would be slow."""
    return _names_in(
        each
        for each in _instructions(kernel)
        if each.opcode.split(".")[0] not in floats.BLIND_TO_NAN_BITS or "f32" not in each.opcode
    )


def _instructions(kernel):
    return [each for each in kernel.body if isinstance(each, Instruction)]


def _names_in(instructions):
    return set(re.findall(r"[\w$%]+", " ".join(each.text for each in instructions)))


def _aligned(offset, alignment):
    return -(-offset // alignment) * alignment


def _list(items):
    return "{" + ", ".join(map(str, items)) + "}"
