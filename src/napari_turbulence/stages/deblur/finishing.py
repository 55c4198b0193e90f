"""The last, fast steps of Deblur: the strength of the deconvolution, multiscale sharpening and white balance."""

from dataclasses import dataclass

import numpy as np

from ...base.options import Options
from ...numerics.finishing import balance_grey_world, sharpen_multiscale
from ...numerics.images import Array
from ...stacks.layout import Layout


@dataclass(frozen=True, eq=False)
class Unfinished:
    """A deconvolution from which the image for any finishing options follows at once. Arrays are in `layout`."""

    blurred: Array
    #: What deconvolution and the detail layer add at a strength of 1.
    change: Array
    layout: Layout

    def finish(self, options: Options) -> Array:
        """The image for the `FINISHING_OPTIONS` among `options`."""
        image = self.blurred + np.float32(options.strength) * self.change
        amounts = options.sharpen_fine, options.sharpen_medium, options.sharpen_coarse
        if not any(amounts) and not options.colour_balance:
            return image
        image = sharpen_multiscale(np.ascontiguousarray(self.layout.to_channels_last(image)), amounts)
        if options.colour_balance and self.layout.axes == "YXS" and not self.layout.grey:
            image = balance_grey_world(image)
        return self.layout.from_channels_last(image)
