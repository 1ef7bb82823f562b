"""The rules' part in NEURON's SaveState: molecules, random streams and frames.

It is compressed JSON, with each kernel's state in base 64. Like the rest of a SaveState, it fits
only the model that it was taken from.
"""

from __future__ import annotations

import base64
import functools
import hashlib
import json
import warnings
import zlib
from typing import Any

import neuron

from kappanb.coupling.attachment import Attachment, attachments
from kappanb.coupling.compartment import Compartment
from kappanb.coupling.membrane import membrane
from kappanb.coupling.neuron_internals import h
from kappanb.language.diagnostics import KappaWarning
from kappanb.language.model import with_origin
from kappanb.native import copying


@functools.cache
def register() -> None:
    neuron.register_savestate("kappanb", _store, _restore)


def _store() -> bytes:
    """NEURON does not survive an exception here, so the restore gets it."""
    if not attachments():
        return b""
    saved: dict[str, Any]
    try:
        membrane().raise_fault()
        saved = {"attachments": [_saved(attachment) for attachment in attachments()]}
    except (Exception, KeyboardInterrupt) as error:
        saved = {"refused": str(error) or repr(error)}
    return zlib.compress(json.dumps(saved).encode(), 1)


def _restore(data: bytes) -> None:
    if not attachments():
        return
    try:
        saved = json.loads(zlib.decompress(data))
        if "refused" in saved:
            raise ValueError(saved["refused"])
        for attachment in attachments():
            attachment.rebind()
        present = [_fingerprint(attachment) for attachment in attachments()]
        if [each["fingerprint"] for each in saved["attachments"]] != present:
            raise ValueError("it was saved with other rules, or with rules in other segments")
        for attachment, each in zip(attachments(), saved["attachments"], strict=True):
            _put_back(attachment, each)
    except (ValueError, RuntimeError, zlib.error) as error:
        refusal = RuntimeError(f"SaveState cannot restore the rules: {error}")
        membrane().halt(refusal)
        # NEURON would put a message of its own in the place of an exception's.
        warnings.warn(str(refusal), KappaWarning, stacklevel=3)
    else:
        membrane().resume_at(h.t)


def _fingerprint(attachment: Attachment) -> str:
    spec = attachment.spec
    rules = with_origin(spec.model, values=()).to_kappa()
    options = [spec.engine, dict(spec.ions), list(spec.initial), spec.observables]
    options += [dict(spec.diffusion), spec.border]
    segments = [len(attached.compartments) for attached in attachment.sections]
    return hashlib.sha256(json.dumps([rules, options, segments]).encode()).hexdigest()


def _saved(attachment: Attachment) -> dict[str, Any]:
    return {
        "fingerprint": _fingerprint(attachment),
        "seed": attachment.seed,
        "values": dict(attachment.spec.model.values),
        "segments": [_saved_segment(compartment) for compartment in attachment.active()],
    }


def _saved_segment(compartment: Compartment) -> dict[str, Any]:
    kernel, log = compartment.engine.save()
    return {
        "kernel": base64.b64encode(kernel).decode(),
        "log": log,
        "recording": base64.b64encode(copying.to_bytes(compartment.patch.recording)).decode(),
        "charges": [crossing.charge for crossing in compartment.patch.crossings],
        "geometry": compartment.geometry,
    }


def _put_back(attachment: Attachment, saved: dict[str, Any]) -> None:
    """As with NEURON's own parameters, a value that the user has set since then stays."""
    attachment.seed = saved["seed"]
    for compartment, segment in zip(attachment.active(), saved["segments"], strict=True):
        compartment.engine.restore(base64.b64decode(segment["kernel"]), segment["log"])
        compartment.restore_recording(base64.b64decode(segment["recording"]))
        for crossing, charge in zip(compartment.patch.crossings, segment["charges"], strict=True):
            crossing.charge = charge
        compartment.take_stock()
        before = saved["values"] | segment["geometry"]
        for name, value in ({**attachment.spec.model.values} | compartment.geometry).items():
            if value != before.get(name):
                compartment.engine.set(name, value)
