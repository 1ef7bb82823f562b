"""Cells for the tests. Each run imports this module, so it imports little."""

import random

import numpy as np


def cylinder(name, length, diameter, leak=1e-3):
    from neuron import h

    section = h.Section(name=name)
    section.L, section.diam = length, diameter
    section.insert("pas")
    section.g_pas, section.e_pas = leak, -70
    return section


def head_alone(diameter=0.2):
    return {"head": cylinder("head", 1, diameter)}


def paper_spine():
    """That of `camkii_spine`. The neck is neither returned nor kept."""
    dendrite = cylinder("dendrite", 100, 1, 1e-4)
    neck, head = cylinder("neck", 1, 0.1, 1e-4), cylinder("head", 0.2, 0.8, 1e-4)
    dendrite.insert("hh")
    neck.connect(dendrite(0.5))
    head.connect(neck(1))
    return {"head": head, "dendrite": dendrite}


def spiny(spines=3, diameter=0.2, segments=1):
    """Head i is i + 1 times as long as the first."""
    soma = cylinder("soma", 10, 10)
    soma.insert("hh")
    heads = [cylinder("head", 0.5 * (1 + i), diameter) for i in range(spines)]
    for head in heads:
        head.nseg = segments
        head.connect(soma(1))
    return {"soma": soma, "head": heads}


def stimulated():
    """Each kind of stimulus is in a section of its own."""
    from neuron import h

    names = ("head", "noise", "played", "handled", "python", "numpy")
    cell = {name: cylinder(name, 1, 0.2) for name in names}
    source, synapse = h.NetStim(), h.ExpSyn(cell["noise"](0.5))
    source.start, source.interval, source.number, source.noise = 0, 1, 1e9, 1
    connection = h.NetCon(source, synapse)
    connection.weight[0], connection.delay = 1e-6, 0
    times, values = h.Vector([0, 2]), h.Vector([-70, -30])
    values.play(cell["played"](0.5).pas._ref_e, times, True)
    handler = h.FInitializeHandler(lambda: setattr(cell["handled"], "v", -20))
    cell["python"].e_pas, cell["numpy"].e_pas = -70 * random.random(), -70 * np.random.random()
    return cell | {"keep": [source, synapse, connection, times, values, handler]}


def uneven():
    return head_alone(0.2 + 0.1 * random.random())


def with_procedures(text):
    from neuron import h

    h.load_file("stdrun.hoc")
    head = cylinder("head", 1, 0.2)
    assert h(text)
    return {"head": head}
