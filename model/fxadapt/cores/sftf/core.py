"""The `sftf` core."""

from __future__ import annotations

from fxadapt.cores.sftf.config import SftfConfig
from fxadapt.cores.sftf.model import SftfModel
from fxadapt.cores.sftf.reference import SftfReference
from fxadapt.parts.regulariser.core import RegularisedCanceller


class Sftf(RegularisedCanceller[SftfConfig]):
    reference_type, model_type = SftfReference, SftfModel
