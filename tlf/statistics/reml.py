"""Restricted maximum likelihood for a covariance that is linear in its parameters, as PROC MIXED fits it.

Written here because statsmodels has no unstructured covariance of residuals, and neither Satterthwaite's nor Kenward
and Roger's degrees of freedom. The notation is that of Kenward and Roger (Biometrics 1997).
"""

import math
from dataclasses import dataclass

import numpy as np

from tlf.statistics.estimates import NotEstimable
from tlf.statistics.sample import Floats


@dataclass(frozen=True)
class CovariancePattern:
    """Subjects with one covariance matrix, which is the sum of the matrices `g[k]`, each times its parameter."""

    x: Floats  # subjects, occasions, columns
    y: Floats
    g: Floats


class RemlSolution:
    """The restricted likelihood at one value `theta` of the covariance parameters, with `beta` and its covariance
    `phi`.

    In the code, w is the inverse of a pattern's covariance matrix, and wx and wr are w times the design and the
    residuals.
    """

    def __init__(self, patterns: list[CovariancePattern], theta: Floats) -> None:
        self.patterns, self.theta = patterns, theta
        matrices = [np.tensordot(theta, pattern.g, 1) for pattern in patterns]
        roots = [np.linalg.cholesky(matrix) for matrix in matrices]  # raises unless positive definite
        self._inverses = [np.linalg.inv(matrix) for matrix in matrices]
        self._wx = [w @ pattern.x for w, pattern in zip(self._inverses, patterns, strict=True)]
        weighted_patterns = list(zip(self._wx, patterns, strict=True))
        self.phi = np.linalg.inv(
            sum(np.tensordot(wx, pattern.x, ((0, 1), (0, 1))) for wx, pattern in weighted_patterns)
        )
        self.beta = self.phi @ sum(np.tensordot(pattern.y, wx, 2) for wx, pattern in weighted_patterns)
        residuals = [pattern.y - pattern.x @ self.beta for pattern in patterns]
        self._wr = [r @ w for r, w in zip(residuals, self._inverses, strict=True)]
        deviance = sum(
            2 * len(r) * np.log(np.diag(root)).sum() + (r * wr).sum()
            for r, wr, root in zip(residuals, self._wr, roots, strict=True)
        )
        self.log_likelihood = float(np.linalg.slogdet(self.phi)[1] - deviance) / 2

    def differentiate(self) -> None:
        """Sets the score, the expected and the observed information, and each P."""
        count, width = len(self.theta), len(self.beta)
        self.p, u = np.zeros((count, width, width)), np.zeros((count, width))
        self.score, traces, quadratic = np.zeros(count), np.zeros((count, count)), np.zeros((count, count))
        for pattern, w, wx, wr in zip(self.patterns, self._inverses, self._wx, self._wr, strict=True):
            g, n = pattern.g, len(wr)
            self.p += np.tensordot(g, self._crossed(wx), 2)
            u += np.tensordot(g, np.tensordot(wr, wx, (0, 0)), 2)
            hat, squares = np.tensordot(wx @ self.phi, wx, ((0, 2), (0, 2))), wr.T @ wr
            self.score += np.tensordot(g, squares + hat - n * w, 2) / 2
            gw = g @ w
            traces += np.tensordot(gw, g @ (n * w - 2 * hat), ((1, 2), (2, 1)))
            quadratic += np.tensordot(gw, g @ squares, ((1, 2), (2, 1)))
        phi_p = self.phi @ self.p
        self.expected = (traces + np.tensordot(phi_p, phi_p, ((1, 2), (2, 1)))) / 2
        self.observed = quadratic - u @ self.phi @ u.T - self.expected

    @staticmethod
    def _crossed(wx: Floats) -> Floats:
        """Sums over subjects the products of wx at each two occasions."""
        return np.asarray(np.tensordot(wx, wx, (0, 0)).transpose(0, 2, 1, 3))

    def satterthwaite(self, contrast: Floats, w: Floats) -> float:
        """Gives Satterthwaite's degrees of freedom, which for a single contrast are Kenward and Roger's too.

        `w` is the covariance of the covariance parameters.
        """
        direction = self.phi @ contrast
        gradient = self.p @ direction @ direction
        return float(2 * (contrast @ direction) ** 2 / (gradient @ w @ gradient))

    def kenward_roger(self, w: Floats) -> Floats:
        """Gives the covariance of beta, enlarged for the uncertainty of the covariance parameters."""
        extra = -(self.p @ self.phi @ np.tensordot(w, self.p, 1)).sum(axis=0)
        for pattern, inverse, wx in zip(self.patterns, self._inverses, self._wx, strict=True):
            middle = (pattern.g @ inverse @ np.tensordot(w, pattern.g, 1)).sum(axis=0)
            extra += np.tensordot(middle, self._crossed(wx), 2)
        return np.asarray(self.phi + 2 * self.phi @ extra @ self.phi)


def fit(patterns: list[CovariancePattern], start: Floats) -> RemlSolution:
    """Maximises the restricted likelihood by Fisher scoring, and by Newton's steps once the observed information
    allows.
    """
    current = RemlSolution(patterns, start)
    for _ in range(100):
        current.differentiate()
        concave = np.linalg.eigvalsh(current.observed)[0] > 0
        information = current.observed if concave else current.expected
        if np.linalg.cond(information / np.sqrt(np.outer(np.diag(information), np.diag(information)))) > 1e12:
            break
        step = np.linalg.solve(information, current.score)
        if concave and step @ current.score < 1e-12:
            return current
        for halvings in range(30):
            try:
                trial = RemlSolution(patterns, current.theta + step / 2**halvings)
            except np.linalg.LinAlgError:
                continue
            if math.isfinite(trial.log_likelihood) and trial.log_likelihood >= current.log_likelihood - 1e-10:
                current = trial
                break
        else:
            break
    raise NotEstimable("the covariance could not be estimated from these data")
