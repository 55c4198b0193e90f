"""The core's messages name the command's flags. In the viewer they name controls."""

import re

from ...base.options import SPECS
from ...io.reading import READ_OVERRIDES
from ...io.result import CALIBRATIONS

_FLAGS = "|".join(name.replace("_", "-") for name in (*SPECS, *READ_OVERRIDES, *CALIBRATIONS, "overwrite", "join"))
_ASIDES = re.compile(r" \((or the \w+ option|\w+=\w+ in Python)\)")


def in_viewer_words(message: str) -> str:
    def control(match: re.Match[str]) -> str:
        return f"{'set ' * bool(match[1])}'{match[2].replace('-', ' ')}'"

    return re.sub(rf"(?<![^ (])(pass )?--({_FLAGS})\b", control, _ASIDES.sub("", message))
