"""Which signal drives which, and with what delay. Importing this registers `.delay` on xarray."""

from xdelay import accessor as accessor
from xdelay import systems
from xdelay._version import __version__
from xdelay.core.scope import Options
from xdelay.inference.delays import delays
from xdelay.inference.links import links
from xdelay.inference.network import network
from xdelay.inference.nulls.surrogates import effective, surrogate_values, surrogates
from xdelay.inference.results.arrival import arrival
from xdelay.inference.results.contrast import contrast
from xdelay.inference.results.directionality import directionality
from xdelay.inference.results.events import leave_out
from xdelay.inference.results.export import to_networkx
from xdelay.inference.results.flow import group_flow, net_flow
from xdelay.inference.results.graph import indirect_links
from xdelay.inference.results.track import track
from xdelay.io.annotations import read_annotations
from xdelay.io.events import from_events
from xdelay.io.mne_objects import from_mne
from xdelay.io.opening import open_recording
from xdelay.io.positions import set_positions
from xdelay.io.store.reading import open_result
from xdelay.io.store.writing import to_zarr
from xdelay.measures.compare import compare
from xdelay.measures.correlation import correlation
from xdelay.measures.information import cgtr, mcmi
from xdelay.measures.reconstruction import reconstruction
from xdelay.measures.short_windows import ShortWindowWarning
from xdelay.measures.state_space import interdependence, recurrence
from xdelay.measures.symbolic import ste
from xdelay.measures.sync_index import permutation_entropy, sync_index
from xdelay.measures.synchronisation import event_delay, event_sync, phase_direction
from xdelay.measures.transfer import mit, te
from xdelay.plotting import plot
from xdelay.preprocessing.anomalies import anomalies
from xdelay.preprocessing.diagnosis import diagnose
from xdelay.preprocessing.downsampling import downsample
from xdelay.preprocessing.filters import bandpass, notch
from xdelay.preprocessing.reference import average_reference, bipolar_reference

__all__ = [
    "Options",
    "ShortWindowWarning",
    "__version__",
    "anomalies",
    "arrival",
    "average_reference",
    "bandpass",
    "bipolar_reference",
    "cgtr",
    "compare",
    "contrast",
    "correlation",
    "delays",
    "diagnose",
    "directionality",
    "downsample",
    "effective",
    "event_delay",
    "event_sync",
    "from_events",
    "from_mne",
    "group_flow",
    "indirect_links",
    "interdependence",
    "leave_out",
    "links",
    "mcmi",
    "mit",
    "net_flow",
    "network",
    "notch",
    "open_recording",
    "open_result",
    "permutation_entropy",
    "phase_direction",
    "plot",
    "read_annotations",
    "reconstruction",
    "recurrence",
    "set_positions",
    "ste",
    "surrogate_values",
    "surrogates",
    "sync_index",
    "systems",
    "te",
    "to_networkx",
    "to_zarr",
    "track",
]
