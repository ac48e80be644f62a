"""Lower bounds on a likelihood's objective within some cones, from few passes over the rows.

Let F be the mean deviance, with score g = -∇F / 2 and curvature H = ∇²F / 2. A family promises that
a row's log curvature changes no faster than its linear predictor. So, along a move t, the row's
loss rises above its tangent by at least its curvature times ψ(t) = exp(-|t|) + |t| - 1 (Bach, 2010,
"Self-concordant analysis for logistic regression", Proposition 1). For |u| < 1 the conjugate of ψ
is Σ |u|ᵏ / (k (k - 1)) over k ≥ 2, which is at most (1 + |u| / (3 (1 - |u|))) u² / 2.

Take a point a, the *anchor*, and any δ that moves no row further than r < 1, its *reach*. Fenchel's
inequality, row by row, gives a plane that is nowhere above F:

    F(x) ≥ F(a) - 2 (g(a) - H(a) δ)·(x - a) - (1 + r / (3 (1 - r))) δ'H(a) δ.

Cox's loss is a sum over risk sets of log Σ exp. The same plane follows from that function's
conjugate, if no row moves further than r from its set's mean. There the reach is the moves' range.

F is convex, so it also lies above its tangent at any point, and above any weighted mean of the two
planes. A Newton step is least squares within the cones, and its end also minimises the penalty plus
the model's own tangent there. With δ chosen to give this plane that slope, its value at the step's
end, plus the penalty, is a bound.

An anchor alone often closes a node with no pass. But a spline's few outer rows can move very far
when its order is imposed or lifted. A tangent near the node's optimum then does most of the work,
and needs only the scores, which cost much less than the curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._kernels.structures import Cones, Penalty, State
from ros._solver.descent.problem import GAP, Settings
from ros._solver.design.sums import Depth, Sums
from ros._solver.likelihood.quadratic import Quadratic, Step
from ros._solver.likelihood.reweighting import LikelihoodProblem, in_prior_metric

# The constants below decide how soon a node closes. A bound is valid whatever their values.
# At this reach the last term of an anchor's plane is 1.5 times that of the quadratic model.
_SAFE_REACH = 0.6
# A tangent's weight goes this share of the way from the least that could close its node to 1.
_SPARE_WEIGHT = 0.2
# Three passes for the scores cost about as much as one for the curvature, which is tried next.
_SCORE_PASSES = 3
# Newton's method needs more steps than this only near separation, where it must be damped.
_MOST_PASSES = 7


class _Tangent(NamedTuple):
    """A point at which the rows have been summed."""

    state: State
    sums: Sums
    objective: float  # the mean deviance plus the penalty


class _Anchor(NamedTuple):
    """A tangent, and the quadratic model with the curvature at its point."""

    tangent: _Tangent
    model: Quadratic


class NodeBound(NamedTuple):
    """A point near the optimum within a node's cones, and an objective that none there beats."""

    state: State
    bound: float
    is_promising: bool  # the optimum seems to beat the best point, so no bound would close the node


class DualBounds:
    """Bounds within any part of the ``widest`` cones. They need cross-products.

    One anchor is at the ``best`` point so far. The other, the root, is near the optimum of the
    widest cones, where the score is all but feasible for the dual problem of every node.
    """

    def __init__(
        self,
        problem: LikelihoodProblem,
        best: State,
        widest: Cones,
        penalty: Penalty,
        settings: Settings,
    ) -> None:
        self._problem, self._widest, self._penalty = problem, widest, penalty
        self._best = self._anchor(best)
        self._root = self._find_root(settings)
        self.root = self._root.tangent.state
        problem.relaxed_optimum = self.root, self._root.tangent.sums

    def examine(self, cones: Cones, parent: State, best: float, settings: Settings) -> NodeBound:
        """Take Newton steps within ``cones``, until a bound reaches ``best`` or seems unable to."""
        problem, target = self._problem, (best - GAP) * self._problem.unit
        anchor = min(
            self._root, self._best, key=lambda a: problem.spread(a.tangent.state.coef - parent.coef)
        )
        tangent, bound = anchor.tangent, -math.inf
        for passes in range(_MOST_PASSES + 1):
            step = self._step(anchor, tangent, cones, settings)
            is_promising = step.deviance(tangent.sums) + self._paid(step.state) < target
            if tangent is anchor.tangent:
                bound = max(bound, self._on_plane(anchor, step.state.coef - step.start, step))
                if bound < target and not is_promising:
                    bound = max(bound, self._with_less_curvature(anchor, step, cones, settings))
            if bound >= target or is_promising:
                return NodeBound(step.state, bound / problem.unit, is_promising)
            depth = Depth.SCORES if passes < _SCORE_PASSES else Depth.CURVATURE
            if passes == _MOST_PASSES or not (following := self._follow(tangent, step, depth)):
                break
            tangent = following
            if depth == Depth.CURVATURE:
                anchor = self._anchor(tangent.state)
                tangent = anchor.tangent
            else:
                bound = max(bound, self._with_tangent(tangent, cones, target, settings))
            if bound >= target:
                break
        return NodeBound(tangent.state, bound / problem.unit, False)

    def restore_curvature(self) -> None:
        """Give the problem back the curvature at the best point, which later work asks for."""
        self._problem.keep_curvature(self._best.tangent.state.coef, self._best.tangent.sums)

    def _find_root(self, settings: Settings) -> _Anchor:
        """Anchor near the widest cones' optimum. Along a path, the last root often still serves."""
        problem, root = self._problem, self._best
        if problem.relaxed_optimum:
            state, sums = problem.relaxed_optimum
            problem.keep_curvature(state.coef, sums)
            root = self._anchor(state)
        for _ in range(_MOST_PASSES):
            step = self._step(root, root.tangent, self._widest, settings)
            if self._reach(root, step.state.coef - step.start) < _SAFE_REACH:
                return root
            if not self._follow(root.tangent, step, Depth.CURVATURE):
                break
            root = self._anchor(step.state)
        state, roughly = root.tangent.state.copy(), settings._replace(tol=1e-3)
        return self._anchor(problem.minimize(state, self._widest, self._penalty, roughly).state)

    def _with_less_curvature(
        self, anchor: _Anchor, whole: Step, cones: Cones, settings: Settings
    ) -> float:
        """Bound a node that is out of reach. With a share of the curvature, δ = share × step."""
        reach = self._reach(anchor, whole.state.coef - whole.start)
        if not _SAFE_REACH < reach < math.inf:
            return -math.inf
        share = _SAFE_REACH / reach
        step = self._step(anchor, anchor.tangent, cones, settings, share)
        return self._on_plane(anchor, share * (step.state.coef - step.start), step)

    def _with_tangent(
        self, tangent: _Tangent, cones: Cones, target: float, settings: Settings
    ) -> float:
        """Bound a node by a weighted mean of ``tangent`` and a plane of the root.

        The step starts at the tangent's point, with the mean of the two scores, and is itself δ. It
        corrects only what that point lacks of being optimal, so it is short even far from the root.
        """
        root = self._root.tangent
        if not root.objective < target < tangent.objective:
            return -math.inf
        # With this share for the root, the mean of the two objectives would just reach the target.
        share = (tangent.objective - target) / (tangent.objective - root.objective)
        share *= 1.0 - _SPARE_WEIGHT
        near, far = tangent.sums, root.sums
        mean = near._replace(
            score=(1.0 - share) * near.score + share * far.score,
            intercept_score=(1.0 - share) * near.intercept_score + share * far.intercept_score,
        )
        step = self._step(self._root, tangent._replace(sums=mean), cones, settings, share)
        on_root = self._on_plane(self._root, step.state.coef - step.start, step)
        return (1.0 - share) * self._on_tangent(tangent, step.state) + share * on_root

    def _on_tangent(self, tangent: _Tangent, state: State) -> float:
        """The tangent's value at ``state``, plus the penalty there."""
        size, count = self._problem.sizes[0], self._problem.intercepts.count
        sums, move = tangent.sums, state.coef - tangent.state.coef
        # The outcome's block holds the intercepts, negated.
        gain = float(sums.score[size:] @ move[size:] - sums.intercept_score @ move[:count])
        return sums.deviance - 2.0 * gain + self._paid(state)

    def _on_plane(self, anchor: _Anchor, delta: Floats, step: Step) -> float:
        """The value of the anchor's plane for ``delta`` at the step's end, plus the penalty."""
        reach = self._reach(anchor, delta)
        if not (reach < 1.0 and step.converged and anchor.model.spans_every_function):
            return -math.inf
        move = step.state.coef - anchor.tangent.state.coef
        excess = 1.0 + reach / (3.0 * (1.0 - reach))
        curved = anchor.model.inner_product(delta, 2.0 * move - excess * delta)
        return self._on_tangent(anchor.tangent, step.state) + curved

    def _reach(self, anchor: _Anchor, move: Floats) -> float:
        """No row's linear predictor moves further, since each basis is positive and sums to one."""
        problem, at = self._problem, anchor.tangent.state.coef
        starts, count = problem.layout.start[1:-1], problem.intercepts.count
        up = np.maximum.reduceat(move, starts).sum() - move[:count].min()
        down = np.minimum.reduceat(move, starts).sum() - move[:count].max()
        family = problem.likelihood.family
        return float(max(family.reach(up, down), family.fastest_decay(-at[:count], -move[:count])))

    def _step(
        self,
        anchor: _Anchor,
        tangent: _Tangent,
        cones: Cones,
        settings: Settings,
        share: float = 1.0,
    ) -> Step:
        return anchor.model.step(tangent.state, tangent.sums, cones, self._penalty, settings, share)

    def _follow(self, tangent: _Tangent, step: Step, depth: Depth) -> _Tangent | None:
        """The tangent at the end of a step, unless the deviance there belies the step's model."""
        problem, state = self._problem, step.state
        if not (problem.is_sane(step) and problem.intercepts.are_ordered(-state.coef)):
            return None
        sums = problem.sums(state.coef, depth)
        if not sums.deviance <= step.highest_deviance(tangent.sums):
            return None
        problem.keep_curvature(state.coef, sums)
        return _Tangent(state, sums, sums.deviance + self._paid(state))

    def _anchor(self, state: State) -> _Anchor:
        by_prior = in_prior_metric(self._widest, self._penalty)
        model, sums = self._problem.quadratic_at(state.coef, by_prior)
        return _Anchor(_Tangent(state, sums, sums.deviance + self._paid(state)), model)

    def _paid(self, state: State) -> float:
        return self._problem.paid(state, self._widest, self._penalty)
