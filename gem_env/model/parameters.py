"""A model as the kernels see it.

Shapes in every kernel: q states padded to Q, N sensors, C channels (a Gaussian sensor's
dimensions, a categorical sensor's symbols), T cells of the covariances' lower triangles.
"""

from ..compiled import Indices, Matrix, Packed, Vector


class Parameters(Packed):
    """What a tracker believes about the chain and the sensors. `SensorLayout` describes a sensor."""

    n_states: int
    n_sensors: int
    mask: Vector  # (Q,) 1 for a state, 0 for padding
    initial: Vector  # (Q,)
    transition: Matrix  # (q, Q)
    kind: Indices  # (N,) each sensor's place in `TYPES`
    symbols: Indices  # (N,)
    binned: Indices  # (N,) 1 where a symbol is the bin of a number
    edges: Vector  # (C,) each binned sensor's, from its first channel on
    size: Indices  # (N,)
    weight: Vector  # (N,) the power to which the density is raised
    slot: Indices  # (N + 1,) where each sensor starts in a row of readings,
    channel: Indices  # among the channels,
    cell: Indices  # among the cells,
    statistic: Indices  # and among the rows of sufficient statistics
    means: Matrix  # (C, Q)
    covariances: Matrix  # (T, Q)
    floors: Vector  # (C,) least variances
    whiteners: Matrix  # (T, Q) inverse Cholesky factors
    log_scales: Matrix  # (N, Q) log of the density at the mean, or of `tempered`'s divisor
    log_probabilities: Matrix  # (C, Q), empty without categorical sensors
    tempered: Matrix  # (C, Q), likewise: the probabilities that the Kalman-like estimator uses
    factor: Vector  # scratch for one triangle


class Prior(Packed):
    """What is learned, and the guess that holds where there is no evidence."""

    learns_transition: int
    learns_means: int
    learns_covariances: int
    moves: Matrix  # (q, Q) pseudo-counts
    readings: Vector  # (Q,) pseudo-counts that never fade
    means: Matrix  # (C, Q); this and the rest are empty unless sensors are learned
    covariances: Matrix  # (T, Q)
    features: Matrix  # (rows of the largest sensor, Q) scratch


class Sampler(Packed):
    """A model laid out for drawing paths and readings."""

    kind: Indices  # (N,)
    slot: Indices  # (N + 1,) where each sensor starts in a row of readings,
    entry: Indices  # and in a row of `sensors`
    chain: Matrix  # (q + 1, q) cumulative rows; the last is the initial law
    sensors: Matrix  # (q, entries) each sensor's `sampling_table`
    loss: Matrix  # (N, q), or empty if every reading arrives
