from kappanb.native import Int32, Memory, SideBySide, joined


def test_like_arrays_join_into_one_and_do_not_overlap():
    alike = SideBySide(3)
    shares = [alike.memory_of(at) for at in range(3)]
    pairs = [
        (share.array(float, [at, at + 0.5]), share.array(Int32, [7 * at] * (at + 1)))
        for at, share in enumerate(shares)
    ]
    assert list(joined([floats for floats, _ in pairs])) == [0, 0.5, 1, 1.5, 2, 2.5]
    assert [list(whole) for _, whole in pairs] == [[0], [7, 7], [14, 14, 14]]
    assert shares[0].holds(pairs[2][1].start)
    assert not shares[0].holds(Memory().zeros(float, 1).start)
