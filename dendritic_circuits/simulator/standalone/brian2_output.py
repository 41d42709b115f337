"""All that we rely on in the C++ that Brian2 generates: its names, its files and its layout.

None of it is Brian2's public interface. The tests of this module name each assumption, so they are
the place to start when a new Brian2 breaks one. It does not import Brian2.
"""

import re
from pathlib import Path
from typing import Any

INDEX = "_idx"
"""The cell or synapse that a loop's body is about."""
LOOP = re.compile(r"for\s*\(int _idx=0; _idx<[^;]+; _idx\+\+\)\s*{(?P<body>[^{}]*)}")
CONSTANT = re.compile(r"const (?P<type>\w+) (?P<name>\w+) = (?P<value>.*);")
SUM = re.compile(r"(?P<total>\w+\[_target\]) \+= (?P<term>_synaptic_var);")
"""Once `with_cells` has put `_target` in place of the index array."""
STORES_WEIGHT = re.compile(r"\w+\[_idx\] = w;")
GENERATOR = "brian::_random_generators[0]"
RESEED = "{generator}.seed((unsigned long)(({seed}) & 0xffffffffULL));"
ANY_DRAW = re.compile(r"\b_(?:randn?|poisson)\(")
WHITE_NOISE = re.compile(r"(?P<start>const double xi\w* = \w+ \* )_randn\(_vectorisation_idx\);")
REFRACTORY = (
    re.compile(r"char not_refractory( = \w+\[_idx\])?;"),
    re.compile(r"not_refractory = _timestep\((?P<since>t - lastspike), dt\) >= (?P<steps>\w+);"),
    re.compile(r"(?P<array>\w+)\[_idx\] = not_refractory;"),
)
"""How a cell loads, renews and stores whether its refractory period of fixed length is over."""
QUEUED = re.compile(r"std::vector<int> \*_spiking_synapses = [^;]+;\s*const int _num_spiking[^;]+;")
PATHWAY = re.compile(
    r"for\s*\(int _spiking_synapse_idx=0;[^{}]*{\s*const size_t _idx = [^;]+;(?P<body>[^{}]*)}"
)
"""The synapses that the queue gives, and the loop over them."""
OF_SYNAPSE = re.compile(r"(_ptr_array_\w+)\[_idx\]")
THRESHOLD = re.compile(
    r"for\s*\(size_t _idx=0; _idx<N; _idx\+\+\)\s*{"
    r"(?P<test>[^{}]*)if\s*\(_cond\)\s*{(?P<firing>[^{}]*)}\s*}"
)
UNIFORM = "_rand(_vectorisation_idx)"
WIRING = ("_synaptic_pre", "_synaptic_post", "N_outgoing", "N_incoming")
"""The arrays in which synapses keep their cells, and the count of each cell's synapses."""
_UNUSED = re.compile(r"^(void (?:set_variable_by_name|_write_arrays)\(.*?\))\s*{.*?^}", re.M | re.S)
TABLES, MAIN = "static_arrays", "main.cpp"


def array_of(variable: Any) -> str:
    """The name of a variable: a vector if it is one of synapses or monitors, or else a pointer."""
    return str(variable.device.get_array_name(variable, access_data=False))


def table_file(name: str) -> str:
    """Where the binary reads the TimedArray `name` from, each time that it starts."""
    return f"{TABLES}/{name}_values"


def table_array(name: str) -> tuple[str, str]:
    """The array that holds the TimedArray `name`, and its size."""
    return f"{name}_values", f"_num_{name}_values"


def call(code: Any) -> str:
    return f"_run_{code.name}();"


def queue_calls(pathway: Any) -> tuple[str, str]:
    """Those that lay out an empty queue of spikes, and that push a step's spikes into it."""
    code = pathway._pushspikes_codeobj
    emptying = f"for (auto& waiting : {pathway.name}.queue[0]->queue) waiting.clear();"
    return f"{emptying} _before_run_{code.name}();", call(code)


def without_queues(main: str) -> str:
    """The main file, without the laying out of queues that comes before Brian2's own run."""
    return re.sub(r"_before_run_\w+_push_spikes\(\);", "", main)


def event_space(group: Any, event: str) -> Any:
    """The variable that lists the cells that have just had an event, and ends in their count."""
    return group.variables[f"_{event}space"]


def source_file(code: Any) -> str:
    return f"code_objects/{code.name}.cpp"


def stepping_code(owner: Any) -> list[Any]:
    """The code of a group's equations, sums and regular statements. Not that of its spikes."""
    codes = [code for item in owner.contained_objects for code in item.code_objects]
    return [code for code in codes if code.template_name in ("stateupdate", "summed_variable")]


def threshold_code(group: Any) -> list[Any]:
    """The code that finds the cells which have an event, for each event."""
    return [code for own in group.thresholder.values() for code in own.code_objects]


def with_cells(body: str, owner: Any, source: str, target: str) -> str:
    """A synapse's code with these in place of its look-ups in the arrays of cells."""
    for end, cell in (("pre", source), ("post", target)):
        body = body.replace(f"_ptr_array_{owner.name}__synaptic_{end}[_idx]", cell)
    return body


def remove_files_of_variables(folder: Path) -> None:
    """Empty the functions that read and write variables as files. They are slow to compile."""
    objects = folder / "objects.cpp"
    objects.write_text(_UNUSED.sub(r"\1 {}", objects.read_text()))


def single_unit(folder: Path) -> str:
    """All sources as one translation unit, which compiles several times faster and inlines.

    Each code object repeats Brian2's helper functions, so each gets a namespace of its own.
    """
    objects = sorted((folder / "code_objects").glob("*.cpp"))
    texts = [path.read_text() for path in objects]
    headers = (line for text in texts for line in re.findall(r"^\s*#include.*", text, re.M))
    lines = list(dict.fromkeys(line.strip() for line in headers))
    for index, (path, text) in enumerate(zip(objects, texts)):
        lines += [f"namespace unit{index} {{", f'#include "code_objects/{path.name}"', "}"]
        for function in re.findall(r"^void (_\w*run_\w+)\(\)", text, re.M):
            lines.append(f"void {function}() {{ unit{index}::{function}(); }}")
    # Setting up is much of the source and none of the run time.
    lines += ['#include "main.cpp"', '#pragma GCC optimize ("O0")']
    rest = sorted([*folder.glob("*.cpp"), *folder.glob("brianlib/*.cpp")])
    lines += [f'#include "{p.relative_to(folder).as_posix()}"' for p in rest if p.stem != "main"]
    return "\n".join(lines) + "\n"
