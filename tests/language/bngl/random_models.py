"""Random models in BNGL, most of which have a small network."""

import copy

HEAD = """begin molecule types
A(a,a,d,p~0~1)
B(b,e)
C(s~0~1,s~0~1)
end molecule types
begin seed species
{0}A(a,a,d,p~0) 3
{0}A(a!1,a,d,p~1).B(b!1,e) 2
{1}{2}B(b,e) 4
{1}C(s~0,s~1) 2
{0}A(a!1,a,d!3,p~0).B(b!1,e!4).A(a!2,a,d!3,p~0).B(b!2,e!4) 1
end seed species
"""
COMPARTMENTS = "begin compartments\nout 3 2\nwall 2 0.5 out\ncell 3 1.5 wall\nend compartments\n"
SITES = {"A": "aadp", "B": "be", "C": "ss"}
PARTNERS = {"a": ("B", "b"), "b": ("A", "a"), "d": ("A", "d")}


def _molecule(random, name, share=0.5):
    """A name, and for each site that it shows a list of its name, state and link."""
    sites = []
    for site in SITES[name]:
        if random.random() < share:
            state = random.choice(["~0", "~1", ""]) if site in "ps" else ""
            sites.append([site, state, "" if site in "ps" else random.choice(["", "", "", "!+"])])
    return name, sites


def _pattern(random, first_label):
    molecules = [_molecule(random, random.choice("AAABBC"))]
    for label in range(first_label, first_label + random.choice([0, 0, 1, 1, 2])):
        loose = [s for _, sites in molecules for s in sites if s[0] in PARTNERS and len(s[2]) < 3]
        if loose and random.random() < 0.8:
            (site := random.choice(loose))[2] = f"!{label}"
            name, own = PARTNERS[site[0]]
            others = _molecule(random, name, 0.3)[1]
            kept = [s for s in others if s[0] != own] + [s for s in others if s[0] == own][1:]
            molecules.append((name, [[own, "", f"!{label}"], *kept]))
        elif molecules[0][0] != "C":
            molecules.append(_molecule(random, random.choice("AB"), 0.3))
    return molecules


def _text(molecules):
    return ".".join(f"{name}({','.join(map(''.join, sites))})" for name, sites in molecules)


def _parts(molecules):
    parts = []
    for molecule in molecules:
        labels = {link for _, _, link in molecule[1] if len(link) > 2}
        joined = [p for p in parts if labels & {s[2] for _, sites in p for s in sites}]
        parts = [p for p in parts if not any(p is each for each in joined)]
        parts.append([*(each for part in joined for each in part), molecule])
    return parts


def _rule(random, places):
    before = [_pattern(random, 10 * n) for n in range(1, random.choice([2, 2, 3]))]
    before += [copy.deepcopy(before[0])] if len(before) == 1 and random.random() < 0.2 else []
    for _, sites in before[-1] if len(before) > 1 else ():
        for site in sites:
            site[2] += "0" * (len(site[2]) > 2)
    after, options = copy.deepcopy(before), ""
    for _ in range(random.choice([1, 1, 2])):
        sites = [(at, s) for at, graph in enumerate(after) for _, own in graph for s in own]
        kind = random.choice(
            ["state", "state", "bind", "bind", "bind", "cut", "cut", "lose", "make"]
        )
        if kind == "state" and (stated := [site for _, site in sites if site[1]]):
            site = random.choice(stated)
            site[1] = "~1" if site[1] == "~0" else "~0"
        elif kind == "bind":
            free = [(at, site) for at, site in sites if not site[2]]
            pairs = [
                (one, other)
                for n, one in enumerate(free)
                for other in free[:n]
                if one[1][0] + other[1][0] in ("ab", "ba", "dd")
            ]
            if pairs and not any(site[2] == "!77" for _, site in sites):
                (one, first), (other, second) = random.choice(pairs)
                first[2] = second[2] = "!77"
                after[other].extend(after.pop(one) if one != other else [])
        elif kind == "cut" and (bound := [(at, site[2]) for at, site in sites if len(site[2]) > 2]):
            at, label = random.choice(bound)
            for _, site in sites:
                site[2] = "" if site[2] == label else site[2]
            after[at : at + 1] = _parts(after[at]) if random.random() < 0.8 else [after[at]]
        elif kind == "lose" and after:
            after.pop(random.randrange(len(after)))
            options = random.choice(["", " DeleteMolecules"])
            break
        elif kind == "make":
            after.append([("C", [["s", "~0", ""], ["s", "~0", ""]])])
            break
    if after == before:
        return _rule(random, places)
    left = " + ".join(random.choice(places) + _text(graph) for graph in before)
    if random.random() < 0.1:
        options += f" {random.choice(['in', 'ex'])}clude_reactants(1,B)"
    return f"{left} -> {' + '.join(map(_text, after)) or 0} {random.randint(1, 9) / 20}{options}"


def model(random):
    has_compartments = random.random() < 0.25
    places = ["", "", "@wall:", "@out:"] if has_compartments else [""]
    seeded = ("@wall:", "@out:") if has_compartments else ("", "")
    head = COMPARTMENTS * has_compartments + HEAD.format(*seeded, random.choice(["", "", "$"]))
    observables = (
        f"{random.choice(['Molecules', 'Species'])} o{n} "
        f"{random.choice(places)}{_text(_pattern(random, 10))}"
        for n in range(12)
    )
    rules = ["C(s~0) -> C(s~1) 0.1", *(_rule(random, places) for _ in range(3))]
    rules += ["@out:B(b,e) -> @cell:B(b,e) 0.2"] * has_compartments
    return head + "".join(
        f"begin {name}\n" + "\n".join(lines) + f"\nend {name}\n"
        for name, lines in (("observables", observables), ("reaction rules", rules))
    )
