"""Random models for property tests."""

import re

from hypothesis import strategies as st

SITES = {"A": "xyz", "B": "xy", "C": "x"}
DECLARATIONS = "%agent: A(x{u p q}, y{u p}, z) %agent: B(x{u p}, y) %agent: C(x)\n"
STATES = {("A", "x"): "upq", ("A", "y"): "up", ("B", "x"): "up"}
TYPED = [f"{site}.{agent}" for agent, sites in SITES.items() for site in sites]


def _bind(random, ends, share):
    random.shuffle(ends)
    pairs = zip(ends[::2], ends[1::2], strict=False)
    return [pair for pair in pairs if random.random() < share]


def _text(names, present, links, states):
    def site(at, name):
        state, link = states.get((at, name)), links.get((at, name))
        return name + (f"{{{state}}}" if state else "") + (f"[{link}]" if link else "")

    return ", ".join(
        f"{name}({', '.join(site(at, s) for s in SITES[name])})" if at in present else "."
        for at, name in enumerate(names)
    )


def _left(random, names, present, loose):
    ends = [(at, site) for at in present for site in SITES[names[at]]]
    links = {end: random.choice(loose) for end in ends}
    for label, pair in enumerate(_bind(random, list(ends), 0.3), 1):
        links |= dict.fromkeys(pair, label)
    choices = {end: STATES.get((names[end[0]], end[1]), "") for end in ends}
    states = {end: random.choice(s) for end, s in choices.items() if s and random.random() < 0.3}
    return links, states


def pattern(random, whole=False):
    names = random.choices("AABBC", k=random.randint(1, 4))
    loose = ["."] if whole else [None] * 5 + [".", ".", "_", random.choice(TYPED)]
    return _text(names, range(len(names)), *_left(random, names, range(len(names)), loose))


def rewrite(random):
    """Any mixture of tests, bonds made and cut, side effects, creations and deletions."""
    names = random.choices("AABBC", k=random.randint(1, 3))
    fates = random.choices(["kept", "made", "lost"], [10, 1, 1], k=len(names))
    before = [at for at, fate in enumerate(fates) if fate != "made"]
    after = [at for at, fate in enumerate(fates) if fate != "lost"]
    links, states = _left(random, names, before, [None] * 5 + [".", ".", ".", "_"])
    new_links = {end: link for end, link in links.items() if end[0] in after}
    ends = [(at, site) for at in after for site in SITES[names[at]]]
    new_links |= {end: "." for end in ends if random.random() < 0.15}
    for label, pair in enumerate(_bind(random, list(ends), 0.4), 20):
        new_links |= dict.fromkeys(pair, label)
    labels = list(new_links.values())
    new_links = {
        e: "." if isinstance(k, int) and labels.count(k) < 2 else k for e, k in new_links.items()
    }
    new_states = dict(states)
    for at, site in ends:
        if (choices := STATES.get((names[at], site))) and random.random() < 0.3:
            new_states[at, site] = random.choice(choices)
    return f"{_text(names, before, links, states)} -> {_text(names, after, new_links, new_states)}"


def _has_two_parts(text):
    from kappanb.language.patterns import components
    from tests.helpers import model

    return len(components(model(f"{DECLARATIONS}{text} @ 1")._program.rules[0].left)) == 2


def _model(random):
    lines = [DECLARATIONS, "%init: 4 A(), B(), C()"]
    for _ in range(random.randint(2, 7)):
        rule = rewrite(random)
        unary = " {5}" if random.random() < 0.3 and _has_two_parts(rule) else ""
        lines.append(f"{rule} @ 1{unary}")
    lines += [f"%init: 2 {pattern(random, whole=True)}" for _ in range(3)]
    lines += [f"%obs: 'o{number}' |{pattern(random)}|" for number in range(6)]
    return "\n".join(lines)


models = st.randoms(use_true_random=True).map(_model)

_leaves = st.sampled_from(["1", "2.5", "1e-3", "'k'", "[T]", "|A()|", "|t|", "[pi]", "inf", "[E]"])
expressions = st.recursive(
    _leaves,
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from([*"+-*/^", "[mod]"]), inner),
        st.builds("({})".format, inner),
        st.builds(
            "{} ({})".format,
            st.sampled_from(["-", "[exp]", "[sin]", "[cos]", "[tan]", "[log]", "[sqrt]", "[int]"]),
            inner,
        ),
        st.builds("{} ({}) ({})".format, st.sampled_from(["[min]", "[max]"]), inner, inner),
        st.builds(
            "({} {} {} && [not] {} > 1 [?] {} [:] 2)".format,
            inner,
            st.sampled_from(["<", ">", "=", "<>"]),
            inner,
            inner,
            inner,
        ),
    ),
    max_leaves=8,
)

_conditions = st.sampled_from(
    [
        "[T] = 0.005",
        "[T] = 'k' && |A()| > 1",
        "[T] > 0.01 || |t| < 0",
        "alarm 0.01 [T] > 0",
        "[E] = 3",
        "[E+] > [Emax]",
        "[T] > [Tmax] / 2",
    ]
)


def _change(random):
    """With no bond to an unwritten partner, which KaSim does not always let an effect break."""
    text = random.choice(
        [
            f"$APPLY 2 {rewrite(random)}",
            f"$DEL inf {pattern(random)}",
            f"$ADD 'k' {pattern(random, whole=True)}",
        ]
    )
    return re.sub(r"\[(_|\w\.\w)\]", "[#]", text)


_effects = st.one_of(
    st.randoms(use_true_random=True).map(_change),
    expressions.map('$PRINT ("x = " . ({}))'.format),
    st.sampled_from(["t <- 2", "$UPDATE 'k' 1", "'k' := |t|", "$SNAPSHOT", '$STOP "end"']),
)
interventions = st.builds(
    "%mod: {} do {}; {}".format,
    _conditions,
    st.lists(_effects, min_size=1, max_size=2).map("; ".join),
    st.sampled_from(["", "until [T] = 1 || [E] > 9", "repeat [E] < 5"]),
)
