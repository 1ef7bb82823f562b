"""Small models that between them use the language. Each runs for 4 units of time."""

AB = "%agent: A(x{u p}, y) %agent: B(x, y)\n"

MODELS = {
    "reversible binding": AB
    + """%init: 30 A(), B()
        A(x[.]), B(x[.]) <-> A(x[1]), B(x[1]) @ 0.05, 0.5
        %obs: 'AB' |A(x[1]), B(x[1])|""",
    "symmetric rule, with clashes": AB
    + """%init: 6 A()
        A(y[.]), A(y[.]) <-> A(y[1]), A(y[1]) @ 0.2, 0.4
        %obs: 'ends' |A(y[1]), A(y[1])| %obs: 'pairs' |A(y[.]), A(y[.])|""",
    "ring closing and opening": """%agent: M(l, r) %init: 24 M()
        M(r[./1]), M(l[./1]) @ 0.1 {0}
        M(l[./3], r[1]), M(l[1], r[2]), M(l[2], r[./3]) @ 5
        M(r[1/.]), M(l[1/.]) @ 0.5
        %obs: 'triangles' |M(l[3], r[1]), M(l[1], r[2]), M(l[2], r[3])| %obs: 'ends' |M(l[.])|""",
    "both molecularities": """%agent: M(l, r) %init: 20 M()
        M(r[./1]), M(l[./1]) @ 0.05 {3}
        M(r[1/.]), M(l[1/.]) @ 0.5
        %obs: 'rings of two' |M(l[1], r[2]), M(l[2], r[1])| %obs: 'ends' |M(l[.])|""",
    "unary rate in a branched complex": """%agent: H(a, b, c) %agent: L(h, s{u p}) %agent: K(h)
        %init: 8 H(a[1], b[2], c[3]), L(h[1]), L(h[2]), K(h[3]) %init: 10 L()
        K(), L(s{u/p}) @ 0.01 {1}
        L(s{p/u}) @ 0.5
        K(h[_/.]) @ 0.3
        %obs: 'held' |L(h[_], s{p})| %obs: 'loose' |L(h[.], s{p})|""",
    "one rate within and between complexes": """%agent: M(l, r) %init: 8 M()
        M(r[./1]), M(l[./1]) @ 0.4
        M(r[1/.]), M(l[1/.]) @ 0.3
        %obs: 'rings of two' |M(l[1], r[2]), M(l[2], r[1])| %obs: 'ends' |M(l[.])|""",
    "deletion of a bound agent": AB
    + """%init: 25 A(x[1], y[2]), B(x[1]), B(y[2])
        A()- @ 0.4
        B(x[.], y[.])- @ 0.3
        %obs: 'free' |B(x[.], y[.])| %obs: 'A' |A()|""",
    "side effects of wildcards": AB
    + """%init: 20 A(x[1]), B(x[1]) %init: 20 B()
        A(x[#/1]), B(y[./1]) @ 0.03
        B(y[_/.]) @ 0.5
        %obs: 'by x' |A(x[x.B])| %obs: 'by y' |A(x[y.B])| %obs: 'free' |B(x[.])|""",
    "bond within one agent": AB
    + """%init: 20 B()
        B(x[./1], y[./1]) @ 0.5
        B(x[./1]), B(y[./1]) @ 0.03
        B(x[1/.], y[1/.]) @ 0.4
        %obs: 'loops' |B(x[1], y[1])| %obs: 'links' |B(x[1]), B(y[1])|""",
    "creation bound to an agent": AB
    + """%init: 15 A()
        A(x[./1]), B(x[1])+ @ 0.6
        A(x{u/p}[1/.]), B(x[1])- @ 0.8
        %obs: 'B' |B()| %obs: 'marked' |A(x{p})|""",
    "tokens": AB
    + """%token: atp %token: adp %init: 30 atp %init: 20 A()
        A(x{u}) | 1 atp -> A(x{p}) | 0.5 adp @ 0.03 * |atp|
        A(x{p/u}) | (|adp| / 20) atp @ 0.5
        %obs: 'atp' |atp| %obs: 'adp' |adp| %obs: 'p' |A(x{p})|""",
    "rate that reads an observable": AB
    + """%init: 5 A()
        A()+ @ 20 / (1 + ('n' / 10) ^ 2)
        A()- @ 'n' > 12 [?] 1 [:] [sqrt] 0.25
        %obs: 'n' |A()|""",
    "infinite rate": AB
    + """%init: 10 B()
        A()+ @ 5
        A(x[./1]), B(x[./1]) @ inf
        A(x[_])- @ 0.4
        %obs: 'free' |A(x[.])| %obs: 'bound' |B(x[_])|""",
    "infinite unary rate": """%agent: A(b, c) %agent: B(a, c) %agent: C(a, b)
        %init: 12 A(), B(), C()
        A(b[./1]), B(a[./1]) @ 0.05 {inf}
        B(c[./1]), C(b[./1]) @ 0.05 {inf}
        C(a[./1]), A(c[./1]) @ 0.05 {inf}
        %obs: 'triangles' |A(b[1], c[3]), B(a[1], c[2]), C(b[2], a[3])| %obs: 'open' |A(b[.])|""",
    "alarms, $ADD and $DEL": AB
    + """%init: 10 A()
        A(x{u/p}) @ 0.7
        %mod: alarm 0.75 [true] do $ADD 4.5 A(); repeat [T] < 2
        %mod: alarm 2.6 do $DEL |A(x{p})| / 2 A(x{p});
        %obs: 'u' |A(x{u})| %obs: 'p' |A(x{p})|""",
    "$UPDATE on a condition": AB
    + """%var: 'k' 8
        'make' A()+ @ 'k'
        'lose' A()- @ 0.1
        %mod: |A()| > 10 do $UPDATE 'k' 'k' / 4; $UPDATE 'lose' 1;
        %obs: 'A' |A()| %obs: 'rate' 'k'""",
    "$APPLY, repeated": AB
    + """%token: fuel %init: 20 A(), B()
        A(x{u/p}) @ 0.6
        %mod: |A(x{p}[.])| > 3 do $APPLY 2 A(x{p}[./1]), B(x[./1]) | 1 fuel; repeat |fuel| < 9
        %obs: 'bound' |B(x[_])| %obs: 'fuel' |fuel|""",
    "event count": AB
    + """%init: 30 A()
        A(x{u/p}) @ 1 / (1 + [E] / 5)
        %mod: [E] [mod] 7 = 6 do $ADD 1 B(); repeat [true]
        %obs: 'p' |A(x{p})| %obs: 'B' |B()|""",
    "three separate parts": AB
    + """%init: 7 A() %init: 5 B()
        A(x{u/p}), A(x{u}), B() @ 0.02
        A(x{p/u}) @ 0.3
        %obs: 'p' |A(x{p})|""",
    "counters in tests and rates": """%agent: A(x, c{=1 / +=5}) %agent: B(x, d{=0 / +=2})
        %init: 12 A() %init: 4 A(c{=4}) %init: 10 B()
        'up' A(c{=n}) -> A(c{+=2}) @ 1.5 / n
        'down' A(x[.], c{>=2 / -=1}) @ 0.8
        'bind' A(x[./1], c{>=3}), B(x[./1], d{=m / +=1}) @ 0.1 * (1 + |m|)
        'part' A(x[1], c{>=2}), B(x[1]) -> A(x[.], c{-=1}), B(x[.]) @ 1
        'make' B(d{=2}), . -> B(d{-=2}), A(c{=2}) @ 0.5
        %obs: 'one' |A(c{=1})| %obs: 'high' |A(c{>=4})| %obs: 'held' |A(x[1], c{>=5}), B(x[1])|
        %obs: 'used' |B(d{>=1})|""",
    "counters in interventions": """%agent: A(x{u p}, c{=0 / +=3}) %init: 20 A()
        A(c{=n / +=1}) @ 0.2 * (n + 1)
        %mod: |A(c{>=2})| > 3 do $ADD 5 A(c{=1});
        %mod: alarm 1.1 [T] > 0 do $APPLY 3 A(x{#/p}, c{=1 / +=2}); repeat [true]
        %mod: alarm 2.5 do $APPLY 6 A(x{u/p}, c{>=1});
        %obs: 'one' |A(c{=1})| %obs: 'full' |A(c{=3})| %obs: 'marked' |A(x{p}, c{>=2})|""",
    "counters with <=": """%agent: A(x, c{=1 / +=4}) %init: 15 A()
        A(c{<=2 / +=1}) @ 0.8
        A(c{-=1}) @ 0.3
        A(x[./1], c{<=1}), A(x[./1], c{<=3 / -=1}) @ 0.1
        %obs: 'low' |A(c{<=1})| %obs: 'pairs' |A(x[1], c{<=1}), A(x[1], c{<=2})|""",
    "Kappa 3, with an old %mod": """%agent: E(s)
        %agent: S(e~0~1)
        E(s), S(e~0) <-> E(s!1), S(e~0!1) @ 0.1 (0), 0.3  # an enzyme's binding
        E(s!1), S(e~0!1) -> E(s), S(e~1) @ 1
        %init: 5 (E(s))
        %init: 30 S(e~0)
        %mod: repeat 'made' > 4 do $DEL 3 S(e~1) until 'left' < 22
        %obs: 'made' S(e~1)
        %obs: 'left' S(e~0?)""",
}
