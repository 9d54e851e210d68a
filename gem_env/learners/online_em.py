"""The paper's "Online EM algorithm", after Cappé (2011)."""

from ..compiled import Indices, Matrix, Packed, Vector, inline
from ..compiled.simd import SIMD_WIDTH, fma, load, padded, splat, store
from ..model import Parameters, Prior, maximise_sensor, reading_statistics
from ..numerics import fill, mix_rows
from .m_step import maximise_transition, statistic_rows

STEP_EXPONENT = 0.8  # γ(t) = t^−0.8
BURN_IN = 50  # Steps, or readings of a sensor, before its first M-step.


class OnlineEM(Packed):
    """S is the number of statistics, padded to `SIMD_WIDTH`; R is q, made even."""

    moves: int  # transitions seen
    readings: Indices  # (N,) readings seen
    rho: Matrix  # (R, S) ρ: the expected statistics, given each current state
    backward: Matrix  # (q, at least Q and R) r(previous state | current state)
    keep: Vector  # (S,) 1 − γ for each statistic
    statistics: Vector  # (at least S + LANES,) for the M-step; the E-step's scratch before it


def new_online(packed: Parameters, learns_sensors: bool) -> OnlineEM:
    """Return the learner before its first step."""
    q = packed.n_states
    rows = padded(q, 2)
    count = padded(q * statistic_rows(packed, learns_sensors))
    return OnlineEM(
        readings=(packed.n_sensors,),
        rho=(rows, count),
        backward=(q, padded(rows)),
        keep=(count,),
        statistics=(max(count + SIMD_WIDTH, q * SIMD_WIDTH),),
    )


@inline
def _step_size(count: int) -> float:
    return float(count) ** -STEP_EXPONENT


@inline
def backward_kernel(
    em: OnlineEM, model: Parameters, previous: Vector, prediction: Vector, has_previous: bool
) -> None:
    """r(i | j). At the start of a stretch the state before says nothing about this one."""
    for j in range(0, len(prediction), SIMD_WIDTH):
        inverse = 1.0 / (load(prediction, j) + 1e-300)
        for i in range(model.n_states):
            link = load(model.transition[i], j) * inverse if has_previous else splat(1.0)
            store(em.backward[i], j, previous[i] * link)


@inline
def _propagate(em: OnlineEM) -> None:
    """ρ[k] ← keep · Σᵢ r(i | k) ρ[i], in place. This is most of a step's arithmetic."""
    rho, strip, states = em.rho, em.statistics, len(em.backward)
    for j in range(0, rho.shape[1], SIMD_WIDTH):
        keep = load(em.keep, j)
        for i in range(states):
            store(strip, i * SIMD_WIDTH, keep * load(rho[i], j))
        for k in range(0, states, 2):  # More rows at a time would not fit in AVX2's registers.
            a = b = splat(0.0)
            for i in range(states):
                old, r = load(strip, i * SIMD_WIDTH), em.backward[i]
                a, b = fma(r[k], old, a), fma(r[k + 1], old, b)
            store(rho[k], j, a)
            store(rho[k + 1], j, b)


@inline
def _begin_e_step(em: OnlineEM, model: Parameters, has_previous: bool) -> float:
    """Return the step size γ of the moves. An idle sensor's statistics do not decay."""
    em.moves += has_previous
    gamma = _step_size(max(em.moves, 1))
    fill(em.keep, 1.0 - gamma * has_previous)
    for s in range(model.statistic[0] * model.n_states, len(em.keep)):
        em.keep[s] = 1.0
    return gamma


@inline
def _count_readings(em: OnlineEM, model: Parameters, active: Indices) -> None:
    """Give each sensor that was read its own step size."""
    q = model.n_states
    for n in range(len(active)):
        k = active[n]
        em.readings[k] += 1
        kept = 1.0 - _step_size(em.readings[k])
        for s in range(model.statistic[k] * q, model.statistic[k + 1] * q):
            em.keep[s] = kept


@inline
def e_step(em: OnlineEM, q: int, step: float) -> None:
    """E-steps 1 and 2, with the new move."""
    _propagate(em)
    for j in range(q):
        given = em.rho[j, j:]
        for i in range(q):
            given[i * q] += step * em.backward[i, j]


@inline
def _add_readings(
    em: OnlineEM, model: Parameters, prior: Prior, active: Indices, values: Vector
) -> None:
    """The sensors' part of E-step 2."""
    q = model.n_states
    for n in range(len(active)):
        k = active[n]
        step = _step_size(em.readings[k])
        reading_statistics(model, k, values, prior)
        for row in range(model.statistic[k + 1] - model.statistic[k]):
            for i in range(q):
                em.rho[i, (model.statistic[k] + row) * q + i] += step * prior.features[row, i]


@inline
def m_step(em: OnlineEM, model: Parameters, prior: Prior, belief: Vector, gamma: float) -> None:
    """M-steps 1 to 3."""
    q = model.n_states
    mix_rows(em.statistics[: len(em.keep)], belief, em.rho, q)
    if prior.learns_transition and em.moves >= BURN_IN:
        maximise_transition(model, prior, em.statistics, q, 1.0 / gamma)


@inline
def _maximise_sensors(em: OnlineEM, model: Parameters, prior: Prior, active: Indices) -> None:
    """M-steps 4 to 6, for the sensors that were read."""
    for n in range(len(active)):
        k = active[n]
        if em.readings[k] >= BURN_IN:
            count = 1.0 / _step_size(em.readings[k])
            maximise_sensor(model, k, prior, em.statistics, model.n_states, count)


@inline
def learn_chain(
    em: OnlineEM, model: Parameters, prior: Prior, belief: Vector, has_previous: bool
) -> None:
    """One step, where only the matrix is learned."""
    gamma = _begin_e_step(em, model, has_previous)
    e_step(em, model.n_states, gamma * has_previous)
    m_step(em, model, prior, belief, gamma)


@inline
def learn_with_sensors(
    em: OnlineEM,
    model: Parameters,
    prior: Prior,
    belief: Vector,
    active: Indices,
    values: Vector,
    has_previous: bool,
) -> None:
    """One step, where sensors are learned."""
    gamma = _begin_e_step(em, model, has_previous)
    _count_readings(em, model, active)
    e_step(em, model.n_states, gamma * has_previous)
    _add_readings(em, model, prior, active, values)
    m_step(em, model, prior, belief, gamma)
    _maximise_sensors(em, model, prior, active)
