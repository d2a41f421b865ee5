"""A mixture of t distributions that imitates a cloud of draws, for a sampler to jump to."""

import math

import numpy as np

FREEDOM = 10  # tails heavier than a posterior's, so that a chain does not stick in those
MOST_COMPONENTS = 6  # enough to follow a bent ridge
DRAWS_PER_NUMBER = 8  # effective draws for each mean and covariance that is fitted
MOST_FITTED = 3000  # draws
EM_STEPS = 25
# One more component is there in case the cloud has missed a part (Hesterberg 1995).
DEFENSIVE_SHARE = 0.05
DEFENSIVE_WIDTH = 2.0


class Mixture:
    """The `cloud` is draws by coordinates, and is worth about `effective` independent ones."""

    def __init__(self, cloud: np.ndarray, effective: float, rng: np.random.Generator) -> None:
        size = cloud.shape[1]
        cloud = cloud[:: len(cloud) // MOST_FITTED + 1]
        overall = np.atleast_2d(np.cov(cloud.T))
        overall += 1e-9 * np.diag(overall.diagonal()) + 1e-20 * np.eye(size)
        numbers = size + size * (size + 1) / 2
        count = int(np.clip(effective / (DRAWS_PER_NUMBER * numbers), 1, MOST_COMPONENTS))
        self.weights = np.full(count, 1 / count)
        self.means = cloud[rng.choice(len(cloud), count, replace=False)]
        self.roots = np.tile(np.linalg.cholesky(overall), (count, 1, 1))
        for _ in range(EM_STEPS if count > 1 else 1):
            self._fit_again(cloud, overall, effective)
        self.weights = np.append(self.weights * (1 - DEFENSIVE_SHARE), DEFENSIVE_SHARE)
        self.means = np.vstack([self.means, cloud.mean(axis=0)])
        self.roots = np.vstack([self.roots, DEFENSIVE_WIDTH * np.linalg.cholesky(overall)[None]])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        which = rng.choice(len(self.weights), count, p=self.weights)
        normals = rng.standard_normal((count, self.means.shape[1]))
        stretches = np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (count, 1)))
        return self.means[which] + stretches * np.einsum("nab,nb->na", self.roots[which], normals)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        squares, log_heights = self._distances(points)
        power = (FREEDOM + points.shape[1]) / 2
        return np.logaddexp.reduce(log_heights - power * np.log1p(squares / FREEDOM), axis=0)

    def _distances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Squared Mahalanobis distances, components by points, and the components' log heights."""
        offsets = np.linalg.solve(self.roots, (points - self.means[:, None]).transpose(0, 2, 1))
        log_volumes = np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return (offsets**2).sum(axis=1), (np.log(self.weights) - log_volumes)[:, None]

    def _fit_again(self, cloud: np.ndarray, overall: np.ndarray, effective: float) -> None:
        """One step of EM for normal components. A small one leans on the `overall` covariance."""
        squares, log_heights = self._distances(cloud)
        logs = log_heights - squares / 2
        shares = np.exp(logs - np.logaddexp.reduce(logs, axis=0)) + 1e-12
        self.weights = shares.sum(axis=1) / shares.sum()
        for k, (weight, share) in enumerate(zip(self.weights, shares, strict=True)):
            self.means[k] = np.average(cloud, axis=0, weights=share)
            own = np.atleast_2d(np.cov(cloud.T, aweights=share, ddof=0))
            leaning = 1 / (1 + weight * effective / math.sqrt(len(overall)))
            self.roots[k] = np.linalg.cholesky((1 - leaning) * own + leaning * overall)
