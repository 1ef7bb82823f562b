"""The models that are timed."""

from __future__ import annotations

from pathlib import Path

import kappanb as kn

EXAMPLES = Path(kn.__file__).parent / "examples"


def chemistry() -> kn.Model:
    """The CaMKII rules alone, with a steady influx of calcium."""
    files = EXAMPLES / "camkii_spine.ka", Path(__file__).with_name("workload.ka")
    return kn.Model.from_file(*files).with_values({"receptors": 10})


def scaffold(kinds: int = 12, agents: int = 12_000) -> kn.Model:
    """Scaffold proteins that form branched polymers, held together by phosphorylation.

    Each kind has ten rules. A chain runs through the kinds in turn, and branches skip two.
    """
    copies = agents // kinds
    lines = []
    for i in range(kinds):
        lines.append(f"%agent: S{i}(l, r, a, b, k, m{{u p}})\n%agent: K{i}(s)")
        lines.append(f"%init: {copies * 4 // 5} S{i}()\n%init: {copies // 5} K{i}()")
    on = 1 / copies
    for i in range(kinds):
        me, after, far, kinase = f"S{i}", f"S{(i + 1) % kinds}", f"S{(i + 3) % kinds}", f"K{i}"
        lines += [
            f"{me}(r[./1]), {after}(l[./1]) @ {8 * on}",
            f"{me}(r[1/.], m{{u}}), {after}(l[1/.]) @ 1",
            f"{me}(r[1/.], m{{p}}), {after}(l[1/.]) @ 0.3",
            f"{me}(a[./1], m{{p}}), {far}(b[./1]) @ {on}",
            f"{me}(a[1/.]), {far}(b[1/.]) @ 1",
            f"{me}(k[./1]), {kinase}(s[./1]) @ {2 * on}",
            f"{me}(k[1/.]), {kinase}(s[1/.]) @ 1",
            f"{me}(k[_], m{{u/p}}) @ 1",
            f"{me}(k[_], r[1]), {after}(l[1], m{{u/p}}) @ 2",
            f"{me}(m{{p/u}}) @ 1",
        ]
    for name, pattern in {"chained": "r[_]", "branched": "a[_]", "active": "m{p}"}.items():
        lines.append(f"%obs: '{name}' " + " + ".join(f"|S{i}({pattern})|" for i in range(kinds)))
    return kn.Model.from_text("\n".join(lines))
