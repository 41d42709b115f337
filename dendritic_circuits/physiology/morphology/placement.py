"""Synapses at given places on a cable, as a model file: the cell reduced to its synaptic sites."""

import json

import numpy as np

from ...support.arrays import Array
from .cable import Cable

FASTEST = 2e-3
"""The least time constant of a site, so that the usual dt will do."""

_MODEL = """\
# The rule of cca-coupled, with each input at its own place on a tree. A site's voltage settles
# where the full cell's would, by the cell's transfer resistances. Voltages count from rest.
summary = {summary}
task.coupling = '''(transfer(site(i), site(j))/reach(site(j))
    /(transfer(site(i), site(i))/reach(site(i))))'''
neurons = {k}  # the k that was predicted for; remove this line to try another
prepare = "scale"
{demo}
[parameters]
tau_soma = "{tau_soma:.6g} ms"
tau_dendrite = "{tau_dendrite:.6g} ms"
resistance = "{resistance:.9g} Mohm"
v_unit = "0.5 mV"
tau = {tau}
decay_time = 40
tolerance = 0.02
max_samples = 200000

[inputs.x]
columns = {x}
[inputs.y]
columns = {y}

[populations.pyramidal]
equations = '''
dv_soma/dt = (resistance*(arriving + I_soma) - inhibition - v_soma)/tau_soma : volt
z = v_soma/v_unit : 1
arriving : amp
inhibition : volt
I_soma : amp
'''

# Each cell has {sites} sites. A site compares its voltage with an amplified copy of the soma's.
[populations.sites]
size = "{sites}*k"
equations = '''
dv_site/dt = (share*from_soma + from_sites - v_site)/tau_dendrite : volt
dback/dt = ((share + gain)*from_soma - back)/tau_dendrite : volt
error = (back - v_site)/(gain*v_unit) : 1
current = syn_x + syn_y : amp
from_soma : volt
from_sites : volt
syn_x : amp
syn_y : amp
share : 1 (constant)
gain : 1 (constant)
'''
initial = '''
share = reach(i % {sites})
gain = transfer(i % {sites}, i % {sites})*Mohm/resistance/share
'''
{synapses}
[projections.cable]
source = "sites"
target = "sites"
condition = "i // {sites} == j // {sites} and transfer(i % {sites}, j % {sites}) > 0"
equations = '''
from_sites_post = between*current_pre : volt (summed)
between : ohm (constant)
'''
initial = "between = transfer(i % {sites}, j % {sites})*Mohm"

[projections.inward]
source = "sites"
target = "pyramidal"
condition = "i // {sites} == j"
equations = "arriving_post = share_pre*current_pre : amp (summed)"

[projections.outward]
source = "pyramidal"
target = "sites"
condition = "j // {sites} == i"
equations = "from_soma_post = v_soma_pre : volt (summed)"

[projections.lateral]
source = "pyramidal"
target = "pyramidal"
matrix = "M"
receptor = "GABA-A"
equations = '''
inhibition_post = (w - int(i == j))*z_pre*v_unit : volt (summed)
dw/dt = eta/tau*(z_post*z_pre - w)/dwell : 1
'''

[tables]
# The site of each column of x, and then of y.
site = {site}
# Each site's place in the morphology's file, in micrometres.
position = {position}
# Its share of the soma's voltage.
reach = {reach}
# Transfer resistances in Mohm, with the soma held at rest.
transfer = {transfer}
"""
_SYNAPSES = """
# w is a weight as the soma sees it.
[projections.{name}]
source = "{view}"
target = "sites"
condition = "site(i + {first}) == j % {sites}"
receptor = "AMPA"
equations = '''
syn_{view}_post = w*{view}_pre*v_unit/(resistance*share_post) : amp (summed)
dw/dt = 2*eta*error_post*{view}_pre/dwell : 1
'''
initial = "w = randn()/sqrt({width})"
"""


def model_text(cable: Cable, distal: Array, proximal: Array, k: int, tau: float, demo: str) -> str:
    """`distal` and `proximal` have a node for each column of x and of y."""
    nodes, site = np.unique(np.concatenate([distal, proximal]), return_inverse=True)
    # The slowest time constant is the soma's. The next is that of charge spreading in the tree.
    ends = [0, int(distal[0]), int(proximal[0])]
    slowest, spreading = cable.modes(ends).time_constants[:2]
    sizes = {"sites": len(nodes), "width": len(site)}
    return _MODEL.format(
        summary=json.dumps(f"The synaptic sites of {cable.tree.name}", ensure_ascii=False),
        k=k,
        tau=tau,
        demo=f'demo = "{demo}"\n' * bool(demo),
        tau_soma=1e3 * slowest,
        tau_dendrite=1e3 * max(spreading, FASTEST),
        resistance=cable.input_resistance / 1e6,
        x=len(distal),
        y=len(proximal),
        sites=len(nodes),
        synapses=_SYNAPSES.format(name="distal", view="x", first=0, **sizes)
        + _SYNAPSES.format(name="proximal", view="y", first=len(distal), **sizes),
        site=_listed(site),
        position=_listed(cable.tree.position[nodes]),
        reach=_listed(cable.attenuation[nodes]),
        transfer=_listed(cable.own_resistances(nodes.tolist()) / 1e6),
    )


def _listed(values: Array) -> str:
    if values.ndim == 2:
        return "[\n" + "".join(f"  {_listed(row)},\n" for row in values) + "]"
    return "[" + ", ".join(f"{value:.9g}" for value in values) + "]"
