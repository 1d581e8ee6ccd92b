"""EMbC: speed against the R package's recorded time, and agreement with its labels."""

import numpy as np

from benchmarks.methods.segclust import cpu_seconds
from tests.models.embc import reference
from tests.needs import SHARED
from wakeline.models import EMbC

PACKAGE_SECONDS = 0.75  # EMbC 2.0.4 on 20,000 rows


def main() -> None:
    rng = np.random.default_rng(0)
    corners = rng.choice([(1, 0.3), (1, 2.0), (4, 0.3), (4, 2.0)], 20_000, p=[0.4, 0.2, 0.3, 0.1])
    X, model = rng.normal(corners, (0.8, 0.45)), EMbC()
    seconds = cpu_seconds(lambda: model.fit(X), 5)
    print(
        f"20,000 rows, {model.n_iterations_} iterations: {1e3 * seconds:.0f} ms, "
        f"{PACKAGE_SECONDS / seconds:.0f} times the package"
    )
    for name in reference.NAMES if SHARED.exists() else ():
        X, reliability, output, result = reference.case(name)
        model = EMbC(result["min_sd"]).fit(X, reliability)
        labels = np.where(model.unreliable_, len(model.names_), model.labels_) + 1
        print(f"{name}: {np.mean(labels == output['label']):.1%} of labels equal")


if __name__ == "__main__":
    main()
