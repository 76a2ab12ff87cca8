"""The C++ for each PTX instruction that NVRTC emits for our kernels and CuPy's. Any other is an error."""

import re

TYPE = re.compile(r"pred|[usbf](8|16|32|64)")
SPECIAL = {"%tid": "thread_index", "%ntid": "block_size", "%ctaid": "block_index", "%nctaid": "grid_size"}
# Of operands {0}, {1}, ..., all of the instruction's type.
FORMULAS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "mad": "{0} * {1} + {2}",
    "div": "{0} / {1}",
    "rem": "{0} % {1}",
    "neg": "-{0}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "inverted({0})",
    "abs": "magnitude({0})",
    "min": "least({0}, {1})",
    "max": "greatest({0}, {1})",
    "fma": "fused({0}, {1}, {2})",
    "popc": "__builtin_popcountll({0})",
    "rcp": "1 / {0}",
    "sqrt": "__builtin_sqrt({0})",
    "rsqrt": "1 / __builtin_sqrt({0})",
    "ex2": "__builtin_exp2({0})",
    "lg2": "__builtin_log2({0})",
    "copysign": "__builtin_copysign({1}, {0})",
}
COMPARISONS = {"eq": "{0} == {1}", "ne": "{0} < {1} || {0} > {1}", "nan": "{0} != {0} || {1} != {1}"}
COMPARISONS |= {"lt": "{0} < {1}", "le": "{0} <= {1}", "gt": "{0} > {1}", "ge": "{0} >= {1}"}
COMPARISONS |= {f"{name}u": f"{test} || {COMPARISONS['nan']}" for name, test in COMPARISONS.items()}
COMPARISONS |= {"num": "{0} == {0} && {1} == {1}"}
ROUNDINGS = {
    "rni": "__builtin_rint",
    "rzi": "__builtin_trunc",
    "rmi": "__builtin_floor",
    "rpi": "__builtin_ceil",
}
ROUNDINGS |= {"sat": "saturated"}


def bytes_of(kind):
    return int(kind[1:]) // 8


class Instruction:
    """Such as `@%p1 ld.global.f64 %fd2, [%rd3+8]`. Each register that it names is added to `registers`."""

    def __init__(self, text, number, addresses, registers):
        self._text, self._number, self._addresses, self._registers = text, number, addresses, registers
        self._guard, opcode, operands = re.fullmatch(r"(?:@(\S+) )?(\S+) ?(.*)", text).groups()
        self.name, *self.modifiers = opcode.split(".")
        self.types = [word for word in self.modifiers if TYPE.fullmatch(word)]
        self.type = self.types[-1] if self.types else None
        self.operands = [part.strip() for part in re.findall(r"\s*(\{.*?\}|\(.*?\)|[^,]+)", operands)]

    def translated(self):
        if not (translate := getattr(self, f"_{self.name}", None)) and self.name not in FORMULAS:
            raise NotImplementedError(f"instructions.py does not know {self._text}")
        code = translate(*self.operands) if translate else self._formula(*self.operands)
        return f"if ({self.get(self._guard, 'pred')}) {{ {code} }}" if self._guard else code

    def bits(self, operand):
        if operand.startswith("!"):
            return f"Bits(!{self.bits(operand[1:])})"
        if (head := operand.partition(".")[0]) in SPECIAL:
            return f"Bits({SPECIAL[head]}.{operand[-1]})"
        if re.fullmatch(r"0[dfDF][0-9a-fA-F]{8,16}", operand):
            return f"Bits(0x{operand[2:]})"
        if re.match(r"-?\d", operand):
            return f"Bits({int(operand.removesuffix('U'), 0) % 2**64}u)"
        if operand in self._addresses:
            return self._addresses[operand]
        self._registers.add(name := "r_" + operand.removeprefix("%"))
        return name

    def get(self, operand, kind=None):
        return f"as<{kind or self.type}>({self.bits(operand)})"

    def set(self, target, value, kind=None):
        return "" if target == "_" else f"{self.bits(target)} = bits_of({kind or self.type}({value}));"

    def _formula(self, target, *sources):
        formula = "fused_down({0}, {1}, {2})" if "rm" in self.modifiers else FORMULAS[self.name]
        values = [self.get(source) for source in sources]
        if not {"wide", "hi"} & set(self.modifiers):
            return self.set(target, formula.format(*values))
        width = 8 * bytes_of(self.type)
        wide = f"{self.type[0]}{2 * width}"
        product = f"{wide}({values[0]}) * {values[1]}"
        product, kind = (
            (product, wide) if "wide" in self.modifiers else (f"({product} >> {width})", self.type)
        )
        return self.set(
            target, " + ".join([product, *(self.get(added, kind) for added in sources[2:])]), kind
        )

    def _setp(self, target, a, b):
        return self.set(target, COMPARISONS[self.modifiers[0]].format(self.get(a), self.get(b)), "pred")

    def _selp(self, target, a, b, test):
        return self.set(target, f"{self.get(test, 'pred')} ? {self.get(a)} : {self.get(b)}")

    def _shl(self, target, a, count):
        return self.set(target, f"shifted_left({self.get(a)}, {self.get(count, 'u32')})")

    def _shr(self, target, a, count):
        return self.set(target, f"shifted_right({self.get(a)}, {self.get(count, 'u32')})")

    def _bfi(self, target, field, base, start, length):
        where = f"{self.get(start, 'u32')}, {self.get(length, 'u32')}"
        return self.set(target, f"with_field({self.get(base)}, {self.get(field)}, {where})")

    def _bfe(self, target, a, start, length):
        return self.set(
            target, f"field_of({self.get(a)}, {self.get(start, 'u32')}, {self.get(length, 'u32')})"
        )

    def _cvt(self, target, source):
        rounding = next((ROUNDINGS[word] for word in self.modifiers if word in ROUNDINGS), "")
        return self.set(target, f"{rounding}({self.get(source)})", self.types[0])

    def _cvta(self, target, source):
        assert "shared" not in self.modifiers, self._text  # All other addresses are the host's.
        return self.set(target, self.get(source))

    def _mov(self, target, source):
        """Braces split a register into parts, or join one from them."""
        parts = _listed(target if target.startswith("{") else source)
        if len(parts) == 1:
            return self.set(target, self.get(source))
        width = 8 * bytes_of(self.type) // len(parts)
        if target.startswith("{"):
            shifted = (f"{self.bits(source)} >> {k * width}" for k in range(len(parts)))
            return " ".join(self.set(*pair, f"u{width}") for pair in zip(parts, shifted, strict=True))
        shifted = (f"Bits({self.get(part, f'u{width}')}) << {k * width}" for k, part in enumerate(parts))
        return self.set(target, " | ".join(shifted))

    def _place(self, address):
        base, _, offset = address.strip("[]").partition("+")
        space = next((word for word in self.modifiers if word in ("global", "shared")), "host")
        return f"in_{space}<{self.type}>({self.bits(base)} + ({offset or 0}))"

    def _ld(self, targets, address):
        loads = (self.set(target, f"place[{k}]") for k, target in enumerate(_listed(targets)))
        return f"{{ auto place = {self._place(address)}; {' '.join(loads)} }}"

    def _st(self, address, sources):
        return " ".join(
            f"{self._place(address)}[{k}] = {self.get(s)};" for k, s in enumerate(_listed(sources))
        )

    def _atom(self, target, address, limit):
        assert "inc" in self.modifiers, self._text
        return self.set(target, f"count_up({self._place(address)}, {self.get(limit)})")

    def _shfl(self, targets, value, gap, segments, mask):
        assert "down" in self.modifiers, self._text
        arguments = ", ".join(self.get(operand, "u32") for operand in (value, gap, segments, mask))
        return self.set(targets.partition("|")[0], f"shuffle_down({arguments}, {self._number})")

    def _bar(self, name):
        return f"barrier({self._number});"

    def _membar(self):
        return ";"  # Only one thread runs at a time, so memory is always in order.

    def _bra(self, label):
        return f"goto {label};"

    def _ret(self):
        return "return;"

    def _call(self, *operands):
        (function,) = (operand for operand in operands if not operand.startswith("("))
        passed = (name for operand in operands if operand != function for name in _listed(operand))
        return f"{{ void* passed[] = {{{', '.join(passed)}}}; {function}(passed); }}"

    _barrier, _fence = _bar, _membar


def _listed(operand):
    return [part.strip() for part in operand.strip("{}()").split(",")]
