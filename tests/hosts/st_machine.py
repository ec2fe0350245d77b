"""Runs Structured Text from blark's syntax tree, on memory that may be a real image.

It knows only what `ttyplc layout --format st` needs, and is stricter than a PLC: no implicit conversion, no
overflow, no index out of range, no global without VAR_EXTERNAL. Structs are packed, with no alignment at all.
"""

import dataclasses
import operator
import struct

import blark
import blark.transform as ast

FORMATS = {
    "BOOL": "?", "BYTE": "B", "USINT": "B", "UINT": "H", "INT": "h", "DWORD": "I", "UDINT": "I", "DINT": "i",
    "ULINT": "Q", "LINT": "q", "REAL": "f", "LREAL": "d", "__UXINT": "Q", "RTS_IEC_HANDLE": "q", "RTS_IEC_RESULT": "I",
}  # fmt: skip
BITS = {"AND": operator.and_, "OR": operator.or_, "XOR": operator.xor}
NUMBERS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv, "MOD": operator.mod}
TESTS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
LITERAL = "a literal"


def parse(text):
    result = blark.parse_source_code(text)
    if result.exception:
        raise result.exception
    return result.transform().items


@dataclasses.dataclass(frozen=True)
class Array:
    element: object
    count: int


@dataclasses.dataclass(frozen=True)
class Pointer:
    target: str


class Exit(Exception):
    pass


class Cell:
    """A variable that has no bytes: a string, a time or a pointer."""

    def __init__(self, kind, value=None):
        self.kind, self.value = kind, value

    def get(self):
        return self.value

    def set(self, value):
        self.value = value


class Place:
    """A variable in memory. Those in the image note each access, by name, in `trace`."""

    def __init__(self, machine, kind, memory, name="", trace=None):
        self.machine, self.kind, self.memory, self.name, self.trace = machine, kind, memory, name, trace

    def part(self, kind, offset, name):
        memory = self.memory[offset : offset + self.machine.size(kind)]
        return Place(self.machine, kind, memory, name, self.trace)

    def member(self, name):
        return self.part(*self.machine.structs[self.kind][name], f"{self.name}.{name}".lstrip("."))

    def element(self, index):
        assert 0 <= index < self.kind.count, f"{self.name}[{index}]"
        return self.part(self.kind.element, index * self.machine.size(self.kind.element), f"{self.name}[]")

    def get(self):
        if self.trace is not None:
            self.trace.append(f"load {self.name}")
        return self.memory.cast(FORMATS[self.kind])[0] if self.kind in FORMATS else bytes(self.memory)

    def set(self, value):
        if self.trace is not None:
            self.trace.append(f"store {self.name}")
        if self.kind in FORMATS:
            self.memory.cast(FORMATS[self.kind])[0] = value
        else:
            self.memory[:] = value


class Block:
    """A function block, a program or one call of a function."""

    def __init__(self, machine, unit):
        self.kind, self.unit, self.variables, self.sections = str(unit.name), unit, {}, {}
        for section in unit.declarations:
            for item in section.items:
                if isinstance(section, ast.ExternalVariableDeclarations):
                    name, variable = str(item.name), machine.constants[str(item.name)]
                    assert variable.kind == machine.kind(item.spec), name
                else:
                    name, variable = str(item.variables[0]), None
                    if not isinstance(section, ast.InputOutputDeclarations):
                        variable = machine.declare(item.init)
                assert name.lower() not in map(str.lower, self.variables), f"{name} is declared twice"
                self.variables[name], self.sections[name] = variable, (type(section), item)

    def member(self, name):
        assert self.sections[name][0] is ast.OutputDeclarations, name
        return self.variables[name]


class Standard:
    """TON and R_TRIG."""

    def __init__(self, machine, kind):
        self.machine, self.kind, self.since, self.last = machine, kind, 0, False
        self.variables = {"IN": Cell("BOOL"), "CLK": Cell("BOOL"), "PT": Cell("TIME", 0), "Q": Cell("BOOL", False)}

    def member(self, name):
        return self.variables[name]

    def run(self):
        now, level = self.machine.now_ms, self.variables["IN" if self.kind == "TON" else "CLK"].get()
        rose, self.last = level and not self.last, level
        self.since = now if rose else self.since
        expired = level and now - self.since >= self.variables["PT"].get()
        self.variables["Q"].set(expired if self.kind == "TON" else rose)


class Machine:
    def __init__(self, items):
        self.structs, self.sizes, self.units, self.now_ms = {}, {}, {}, 0
        self.constants = {"RTS_INVALID_HANDLE": Cell("RTS_IEC_HANDLE", -1)}
        # Functions of the runtime. Each gets places, or else cells with values, and gives a type and a value.
        self.library = {
            "MIN": lambda a, b: (self.common(a.kind, b.kind), min(a.get(), b.get())),
            "ADR": lambda place: (Pointer(place.kind), place),
            "SIZEOF": lambda place: (LITERAL, self.size(place.kind)),
        }
        for item in items:
            if isinstance(item, ast.GlobalVariableDeclarations):
                self.constants.update({str(each.spec): self.declare(each.init) for each in item.items})
            elif isinstance(item, ast.DataTypeDeclaration):
                members, size = {}, 0
                for member in item.declaration.declarations:
                    members[str(member.variables[0])] = (self.kind(member.init.spec), size)
                    size += self.size(self.kind(member.init.spec))
                self.structs[str(item.declaration.name)], self.sizes[str(item.declaration.name)] = members, size
            else:
                self.units[str(item.name)] = item

    def kind(self, spec):
        if isinstance(spec, ast.ArraySpecification):
            (bounds,) = spec.subranges
            assert str(bounds.start) == "0"
            return Array(str(spec.type), int(str(bounds.stop)) + 1)
        text = str(spec)
        return Pointer(text.removeprefix("POINTER TO ")) if text.startswith("POINTER TO ") else text

    def size(self, kind):
        if isinstance(kind, Array):
            return kind.count * self.size(kind.element)
        return struct.calcsize(FORMATS[kind]) if kind in FORMATS else self.sizes[kind]

    def make(self, kind):
        if kind in self.units:
            return Block(self, self.units[kind])
        if kind in ("TON", "R_TRIG"):
            return Standard(self, kind)
        if kind == "STRING" or isinstance(kind, Pointer):
            return Cell(kind, 0)
        return Place(self, kind, memoryview(bytearray(self.size(kind))))

    def declare(self, init):
        variable = self.make(self.kind(init.spec))
        if init.value is not None:
            self.assign(variable, *self.value(init.value, None))
        return variable

    def common(self, left, right):
        codesys = (isinstance(left, Pointer) and right == Pointer("BYTE")) or (left, right) == ("__UXINT", "UDINT")
        assert left == right or codesys or (LITERAL in (left, right) and "BOOL" not in (left, right)), (left, right)
        return right if left == LITERAL else left

    def assign(self, variable, kind, value):
        self.common(variable.kind, kind)
        variable.set(value)

    def follow(self, variable, dereferenced):
        if not dereferenced:
            return variable
        target = variable.get()
        return target.part(variable.kind.target, 0, target.name)

    def place(self, node, block):
        if isinstance(node, ast.SimpleVariable):
            name = str(node.name)
            found = self.constants[name] if name == "RTS_INVALID_HANDLE" else block.variables[name]
            return self.follow(found, node.dereferenced)
        variable = self.place(node.name, block)
        for step in node.elements:
            if isinstance(step, ast.FieldSelector):
                variable = self.follow(variable, step.dereferenced).member(str(step.field.name))
                variable = self.follow(variable, step.field.dereferenced)
            else:
                variable = variable.element(self.value(step.subscripts[0], block)[1])
        return variable

    def value(self, node, block):
        match node:
            case ast.SimpleVariable() | ast.MultiElementVariable():
                variable = self.place(node, block)
                return variable.kind, variable.get()
            case ast.Integer() | ast.BitString():
                return LITERAL, int(str(node).removeprefix("16#"), 16 if "#" in str(node) else 10)
            case ast.Real():
                return LITERAL, float(str(node))
            case ast.Boolean():
                return (LITERAL, int(str(node))) if str(node).isdigit() else ("BOOL", str(node) == "TRUE")
            case ast.Duration():
                return "TIME", 1000 * int(node.seconds)
            case ast.String():
                return "STRING", str(node).strip("'")
            case ast.ParenthesizedExpression():
                return self.value(node.expr, block)
            case ast.UnaryOperation() if node.op == "NOT":
                return "BOOL", not self.holds(node.expr, block)
            case ast.BinaryOperation():
                return self.combine(str(node.op), self.value(node.left, block), self.value(node.right, block))
            case ast.FunctionCall():
                return self.call(node, block)
        raise NotImplementedError(repr(node))

    def holds(self, node, block):
        kind, value = self.value(node, block)
        assert kind == "BOOL", str(node)
        return value

    def combine(self, op, left, right):
        kind = self.common(left[0], right[0])
        if op in TESTS:
            return "BOOL", TESTS[op](left[1], right[1])
        assert kind in (("BOOL", "DWORD") if op in BITS else ("UDINT", LITERAL)), (op, kind)
        result = (BITS | NUMBERS)[op](left[1], right[1])
        assert 0 <= result < 2**32, (left, op, right)
        return kind, result

    def argument(self, node, block):
        is_variable = isinstance(node, ast.SimpleVariable | ast.MultiElementVariable)
        return self.place(node, block) if is_variable else Cell(*self.value(node, block))

    def call(self, node, block):
        name = str(node.name)
        named = {str(each.name): self.argument(each.value, block) for each in node.parameters if each.name}
        if name in self.library:
            return self.library[name](*(self.argument(p.value, block) for p in node.parameters if not p.name), **named)
        callee = Block(self, self.units[name]) if name in self.units else block.variables[name]
        for key, (section, item) in getattr(callee, "sections", {}).items():
            if section is ast.InputOutputDeclarations:
                callee.variables[key] = named.pop(key)
                assert callee.variables[key].kind == self.kind(item.init.spec), key
        for key, argument in named.items():
            assert isinstance(callee, Standard) or callee.sections[key][0] is ast.InputDeclarations, key
            self.assign(callee.variables[key], argument.kind, argument.get())
        if isinstance(callee, Standard):
            return callee.run()
        if name not in self.units:
            return self.run(callee.unit.body, callee)
        result = callee.variables[name] = self.make(self.kind(callee.unit.return_type))
        self.run(callee.unit.body, callee)
        return result.kind, result.get()

    def run(self, statements, block):
        for node in statements.statements:
            match node:
                case ast.AssignmentStatement():
                    (target,) = node.variables
                    section = block.sections.get(str(target), [None])[0]
                    assert section not in (ast.InputDeclarations, ast.ExternalVariableDeclarations), str(node)
                    self.assign(self.place(target, block), *self.value(node.expression, block))
                case ast.FunctionCallStatement():
                    self.call(node, block)
                case ast.IfStatement():
                    branches = (each for each in [node, *node.else_ifs] if self.holds(each.if_expression, block))
                    if branch := next(branches, node.else_clause):
                        self.run(branch.statements, block)
                case ast.ForStatement():
                    self.loop(node, block)
                case ast.ExitStatement():
                    raise Exit
                case _:
                    raise NotImplementedError(repr(node))

    def loop(self, node, block):
        try:
            for count in range(self.value(node.from_, block)[1], self.value(node.to, block)[1] + 1):
                self.place(node.control, block).set(count)
                self.run(node.statements, block)
        except Exit:
            pass
