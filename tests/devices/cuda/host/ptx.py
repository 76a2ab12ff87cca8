"""Turns a PTX module into C++: a function for each kernel, which `threads.cpp` calls for each thread.

Every register becomes a 64-bit variable, and every parameter and array an address. `instructions.py` has the
meaning of each instruction.
"""

import re

from tests.devices.cuda.host.instructions import Instruction, bytes_of

DECLARATION = r"\.(?:align \d+\s+\.)?(\w+)(?:\s+\.ptr|\s+\.global|\s+\.align \d+)*\s+([\w$]+)(?:\[(\d+)\])?"
FUNCTION = re.compile(
    r"\.(entry|func)\s+(?:\((?P<result>[^)]*)\)\s*)?(?P<name>[\w$]+)\s*\((?P<parameters>[^)]*)\)"
    r"[^{;]*\{\n(?P<body>.*?)\n\}\n",
    re.S,
)


def translate(module):
    """The C++ text, and for each kernel the bytes of its parameters."""
    module = re.sub(r"//.*|^\s*\.(loc|file)\s.*", "", module, flags=re.M)
    addresses, used = {}, 0
    for name, size in _declared("shared", module):  # Their addresses count from the start of shared memory.
        addresses[name], used = f"Bits({used})", used + -(-size // 16) * 16
    functions = list(FUNCTION.finditer(module))
    text = ['#include "ptx.h"', f"static_assert({used} <= SHARED_BYTES);"]
    text += [f'extern "C" void {found["name"]}(void** parameters);' for found in functions]
    text += [_function(found, addresses) for found in functions]
    kernels = (found for found in functions if found[1] == "entry")
    sizes = {
        found["name"]: [size for _, size in _declared("param", found["parameters"])] for found in kernels
    }
    return "\n".join(text), sizes


def _declared(space, text):
    """The name and the bytes of each variable in this state space."""
    found = re.findall(rf"\.{space}\s+{DECLARATION}", text)
    return [(name, bytes_of(kind) * int(count or 1)) for kind, name, count in found]


def _function(found, shared):
    """A result is passed like one more parameter, ahead of the others."""
    parameters = _declared("param", f"{found['result'] or ''} {found['parameters']}")
    arrays = dict(sorted(_declared("local", found["body"]) + _declared("param", found["body"])))
    addresses = shared | {name: f"Bits(parameters[{k}])" for k, (name, _) in enumerate(parameters)}
    addresses |= {name: f"Bits({name})" for name in arrays}

    registers, lines = set(), []
    for number, statement in enumerate(re.sub(r"([\w$]+:)\s", r"\1;", found["body"]).split(";")):
        statement = " ".join(
            statement.lstrip("{} \t\n").split()
        )  # Braces only scope the names of temporaries.
        if statement.endswith(":"):
            lines.append(f"{statement};")
        elif statement and not statement.startswith("."):
            lines.append(Instruction(statement, number, addresses, registers).translated())
    head = [f"alignas(16) char {name}[{size}];" for name, size in arrays.items()]
    head += [f"Bits {name} = 0;" for name in sorted(registers)]
    return "\n".join([f"void {found['name']}(void** parameters) {{", *head, *lines, "}"])
