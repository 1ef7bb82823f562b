"""Runs before each tutorial of the site, which has no kernel and so no use for live charts."""

import tqdm.auto

import kappanb as kn

kn.plot = kn.figure  # other widgets leave a picture of themselves
tqdm.auto.tqdm = tqdm.std.tqdm  # in text, which the site leaves out; a widget would stay at 0%
