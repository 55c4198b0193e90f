"""A first look at a sample of the frames: the reference image, and the patterns that are fixed to the sensor."""

from dataclasses import dataclass, replace

from ...base.options import Options
from ...base.parallel import Progress, serial_opencv
from ...numerics.images import Array
from ...stacks.noise import analyze_source
from ...stacks.source import Source
from .reference import Reference, build_reference
from .sensor import SensorMap, apply_flat_field, detect_black_bars, detect_sensor_patterns
from .sequential import estimate_sequential_drift


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of a recording before all its frames are read."""

    #: The recording, flat-fielded if dust was found, and with its drift if it is tracked sequentially.
    source: Source
    reference: Reference
    sensor: SensorMap
    #: Whether the scene changes so much that it was tracked from frame to frame.
    is_sequential: bool = False


@serial_opencv()
def survey_recording(source: Source, numbers: Array, options: Options, progress: Progress | None) -> Survey:
    """Build the reference image, and build it again if the sensor's patterns or a changing scene have spoilt it."""
    bars = detect_black_bars(source, numbers) if options.obstacles else SensorMap()
    analysis = analyze_source(source, numbers, bars.occluded)
    reference = build_reference(source, numbers, analysis, options.drift, progress)

    if options.drift and source.drift is None:
        drift = estimate_sequential_drift(source, numbers, reference, progress)
        if drift is not None:
            source = replace(source, drift=drift)
            reference = build_reference(source, numbers, reference.analysis, True, progress)
            return Survey(source, reference, bars, is_sequential=True)

    patterns = detect_sensor_patterns(source, reference, options, progress)
    sensor = bars.combine(patterns)
    if patterns.is_clean:
        return Survey(source, reference, sensor)
    if sensor.flat_field:
        source = apply_flat_field(source, sensor.flat_field, reference)
    analysis = analyze_source(source, numbers, sensor.occluded)
    return Survey(source, build_reference(source, numbers, analysis, options.drift, progress), sensor)
