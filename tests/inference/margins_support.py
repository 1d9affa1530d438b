"""A panel with whole years, incomes of zero, dates and a response censored at zero."""

import numpy as np
import pandas as pd


def tax(age):
    """Jump and bend at 50, in code that a formula does not show."""
    return 0.1 * age + (age >= 50) * (0.2 * age - 8)


def panel(n_rows=600):
    rng, rows = np.random.default_rng(0), np.arange(n_rows)
    data = pd.DataFrame(
        {
            "unit": rows // 30,
            "date": pd.date_range("2019-01-03", periods=n_rows, freq="2D"),
            "age": rng.integers(20, 80, n_rows),
            "income": rng.lognormal(10, 0.5, n_rows) * (rng.random(n_rows) > 0.3),
            "x": rng.normal(size=n_rows),
            "z": rng.uniform(1, 3, n_rows),
            "kids": rng.poisson(1.2, n_rows),
            "union": rng.integers(0, 2, n_rows),
            "g": rng.choice(list("abc"), n_rows),
            "w": rng.uniform(0.5, 2, n_rows),
        }
    )
    line = 0.04 * data.age + (data.age >= 65) + 0.05 * np.log1p(data.income) + data.x
    line += 0.5 * data.union + 0.6 * rng.normal(size=n_rows)[data.unit] - 2.5
    return data.assign(
        latent=(latent := line + rng.normal(size=n_rows)), y=latent.clip(0)
    )


DATA = panel()
