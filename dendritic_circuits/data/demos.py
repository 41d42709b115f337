"""Demo data, made from what scikit-learn ships and from seeded generators."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..support.arrays import Array
from ..support.errors import choose


@dataclass(frozen=True)
class Demo:
    """A data set with a suitable k and, where there is one, the truth behind it."""

    x: Array
    k: int
    y: Array | None = None
    background: Array | None = None
    sources: Array | None = None
    """The hidden sources, or the slow drive, for each row of x."""
    labels: Array | None = None
    angles: Array | None = None
    delays: int = 1
    quadratic: bool = False
    picture: tuple[int, int] | None = None
    """The height and width of a row of x (and of y, if as wide), seen as an image."""
    scene: tuple[int, int] | None = None
    """The height and width of a column of x, seen as an image."""
    places: Array | None = None
    """Where in an arena each row was taken."""


def _digits() -> tuple[Array, Array]:
    """The images and their labels. Importing scikit-learn takes longer than learning from them."""
    package = find_spec("sklearn")
    file = Path(package.origin or "" if package else "").parent / "datasets/data/digits.csv.gz"
    if file.is_file():
        table = np.loadtxt(file, delimiter=",")
        return table[:, :-1].reshape(-1, 8, 8), table[:, -1].astype(int)
    from sklearn.datasets import load_digits

    data = load_digits()
    return data.images, data.target


def _photos() -> Array:
    from sklearn.datasets import load_sample_images

    return np.array(load_sample_images().images, dtype=float).mean(axis=3)


def _patches(rng: np.random.Generator, count: int, stride: int = 1) -> Array:
    photos, size = _photos(), 8 * stride
    corners = rng.integers(0, [2, photos.shape[1] - size, photos.shape[2] - size], (count, 3))
    cut = [photos[p, r : r + size : stride, c : c + size : stride] for p, r, c in corners]
    return np.reshape(cut, (count, 64))


def digits(rng: np.random.Generator) -> Demo:
    images, labels = _digits()
    return Demo(images.reshape(-1, 64), k=3, labels=labels, picture=(8, 8))


def digit_halves(rng: np.random.Generator) -> Demo:
    """Two correlations stand clear of the rest; the third and fourth are nearly equal."""
    left, right = (half.reshape(-1, 32) for half in np.split(_digits()[0], 2, axis=2))
    return Demo(left, y=right, k=2, picture=(8, 4))


def shared_factors(rng: np.random.Generator) -> Demo:
    """Two mixed views of eight columns, with canonical correlations of 0.95, 0.7 and 0.4."""
    correlations = np.array([0.95, 0.7, 0.4, 0, 0, 0, 0, 0])
    x, noise = rng.normal(size=(2, 5000, 8))
    y = correlations * x + np.sqrt(1 - correlations**2) * noise
    first, second = (
        np.linalg.qr(rng.normal(size=(8, 8)))[0] * rng.uniform(0.5, 1.5, (8, 1)) for _ in "xy"
    )
    return Demo(x @ first, y=y @ second, k=3)


def spike_counts(rng: np.random.Generator) -> Demo:
    """Poisson counts of two groups of cells. Three factors drive both, and each has two more."""
    shared = rng.normal(size=(5000, 3)) * [0.5, 0.35, 0.25]

    def counts(cells: int) -> Array:
        factors = np.hstack([shared, 0.5 * rng.normal(size=(len(shared), 2))])
        gains = np.exp(factors @ rng.normal(size=(5, cells)) / 2)
        return rng.poisson(rng.uniform(1, 5, cells) * gains).astype(float)

    return Demo(counts(40), y=counts(30), k=3)


def digit_labels(rng: np.random.Generator) -> Demo:
    images, labels = _digits()
    return Demo(np.eye(10)[labels], y=images.reshape(-1, 64), k=3, labels=labels, picture=(8, 8))


def photo_patches(rng: np.random.Generator) -> Demo:
    """Patches of 8 × 8 pixels, each less its own mean brightness."""
    patches = _patches(rng, 10_000)
    return Demo(patches - patches.mean(axis=1, keepdims=True), k=3, picture=(8, 8))


def digits_on_photos(rng: np.random.Generator) -> Demo:
    """Faint zeros, ones and twos on photo patches, against other patches alone."""
    images, labels = _digits()
    chosen = rng.choice(np.flatnonzero(labels < 3), 4000)
    x = 3 * images[chosen].reshape(-1, 64) + _patches(rng, 4000, stride=2)
    background = _patches(rng, 4000, stride=2)
    return Demo(x, k=2, background=background, labels=labels[chosen], picture=(8, 8))


def logistic_map(rng: np.random.Generator, rows: int = 20_000) -> Demo:
    """A chaotic series whose growth rate follows a slow drive (Wiskott 2003). Irreversible."""
    periods, phases = rng.uniform(150, 600, 6), rng.uniform(0, 2 * np.pi, 6)
    drive = np.sin(2 * np.pi * np.arange(rows)[:, None] / periods + phases).sum(axis=1)
    drive /= np.abs(drive).max()
    series, value = np.empty(rows), 0.6
    for t in range(rows):
        series[t] = value = (3.6 + 0.4 * drive[t]) * value * (1 - value)
    return Demo(series[:, None], k=1, sources=drive[:, None], delays=4, quadratic=True)


def slow_mixture(rng: np.random.Generator, rows: int = 20_000) -> Demo:
    """Six mixed Gaussian processes of different speeds. Reversible."""
    from scipy import signal

    memories = (0.98, 0.7, 0.5, 0.3, 0.0, -0.3)
    sources = np.transpose([signal.lfilter([1], [1, -m], rng.normal(size=rows)) for m in memories])
    return Demo(_mixed(rng, sources, 6), k=1, sources=sources[:, :1])


def slow_sources(rng: np.random.Generator, rows: int = 20_000) -> Demo:
    """Two slow sources under four fast ones of twice their size, mixed into 16 noisy columns.

    If a row lasts 250 ms, the slow ones have time constants of 5 and 1.5 s.
    """
    from scipy import signal

    memories = np.exp(-1 / np.array([20, 6, 1, 0.8, 0.6, 0.4]))
    sources = np.transpose([signal.lfilter([1], [1, -m], rng.normal(size=rows)) for m in memories])
    sources = sources / sources.std(axis=0) * [1, 1, 2, 2, 2, 2]
    x = sources @ rng.normal(size=(6, 16)) + 0.5 * rng.normal(size=(rows, 16))
    return Demo(x, k=2, sources=sources[:, :2])


def weak_signals(rng: np.random.Generator, rows: int = 5000) -> Demo:
    """Two signals in 16 noisy columns, under a background of four factors of twice their size."""
    of_signals, of_background = 0.55 * rng.normal(size=(2, 16)), 1.1 * rng.normal(size=(4, 16))
    signals = rng.normal(size=(rows, 2))

    def background() -> Array:
        return rng.normal(size=(rows, 4)) @ of_background + rng.normal(size=(rows, 16))

    return Demo(background() + signals @ of_signals, k=2, background=background())


def waveforms(rng: np.random.Generator, count: int = 3, rows: int = 10_000) -> Demo:
    """Up to five signals of distinct kurtosis, mixed at random."""
    from scipy import signal

    periods = np.array([37.3, 59.1, 83.7]) * rng.uniform(0.95, 1.05, 3)
    phase = 2 * np.pi * (np.arange(rows) / periods[:, None] + rng.uniform(size=(3, 1)))
    noises = rng.normal(size=rows), rng.laplace(size=rows)
    pulses = np.sin(phase[2]) ** 15
    sources = np.transpose([signal.square(phase[0]), signal.sawtooth(phase[1]), pulses, *noises])
    return Demo(_mixed(rng, sources[:, :count], count), k=count, sources=sources[:, :count])


def clusters(rng: np.random.Generator, count: int = 4) -> Demo:
    """Clouds around random directions in 16 dimensions."""
    labels = rng.integers(count, size=2000)
    x = rng.normal(size=(count, 16))[labels] + 0.3 * rng.normal(size=(2000, 16))
    return Demo(x, k=count, labels=labels)


def ring(rng: np.random.Generator) -> Demo:
    """A heading, coded by 24 broadly tuned inputs."""
    angles = rng.uniform(0, 2 * np.pi, 2000)
    tuning = np.exp(3 * np.cos(angles[:, None] - np.arange(24) * 2 * np.pi / 24))
    return Demo(tuning - tuning.mean(), k=8, angles=angles)


def arena(rng: np.random.Generator) -> Demo:
    """A place in a unit square, coded by 200 plane waves. Each is stripes over the whole arena."""
    places, waves = rng.uniform(size=(6000, 2)), rng.normal(size=(2, 100)) / 0.08
    return Demo(np.hstack([np.cos(places @ waves), np.sin(places @ waves)]), k=100, places=places)


def sparse_sources(rng: np.random.Generator, count: int = 3, channels: int = 0) -> Demo:
    """Nonnegative sources that are zero half of the time."""
    sources = rng.uniform(size=(10_000, count)) * rng.integers(2, size=(10_000, count))
    return Demo(_mixed(rng, sources, channels or count), k=count, sources=sources)


def mixed_images(rng: np.random.Generator) -> Demo:
    """The bright parts of two photographs and a sheet of digits. A sample is a pixel."""
    sheet = _digits()[0][: 13 * 20].reshape(13, 20, 8, 8).transpose(0, 2, 1, 3).reshape(104, 160)
    images = [*_photos()[:, :416:4, ::4], sheet]
    sources = np.transpose([np.maximum(image - np.median(image), 0).ravel() for image in images])
    return Demo(_mixed(rng, sources, 3), k=3, sources=sources, scene=(104, 160))


def _mixed(rng: np.random.Generator, sources: Array, channels: int) -> Array:
    return sources / sources.std(axis=0) @ rng.normal(size=(sources.shape[1], channels))


DEMOS: dict[str, Callable[..., Demo]] = {
    maker.__name__.replace("_", "-"): maker
    for maker in (
        *(digits, digit_halves, digit_labels, photo_patches, digits_on_photos, logistic_map),
        *(slow_mixture, waveforms, clusters, ring, sparse_sources, mixed_images),
        *(shared_factors, spike_counts, arena, slow_sources, weak_signals),
    )
}


def demo_data(name: str, seed: int = 0, **options: int) -> Demo:
    """Make one of the demo data sets.

    Parameters
    ----------
    name : str
        For CCA: "digit-halves", "digit-labels", "shared-factors" or "spike-counts". For PCA:
        "digits" or "photo-patches". For contrastive PCA: "digits-on-photos" or "weak-signals". For
        slow features: "logistic-map", "slow-mixture" or "slow-sources". For ICA: "waveforms",
        "sparse-sources" or "mixed-images". For similarity matching: "clusters", "ring" or "arena".
    seed : int, default 0
        Fixes the data sets that are drawn at random.
    **options : int
        "waveforms", "clusters" and "sparse-sources" take ``count``, the number of sources.

    Returns
    -------
    Demo
        It has the array ``x``, and a suitable ``k``. Where they apply, it also has ``y``,
        ``background``, and the true ``sources`` or ``labels``.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> demo = dc.demo_data("digit-halves")
    >>> demo.x.shape, demo.y.shape
    ((1797, 32), (1797, 32))
    """
    return DEMOS[choose("demo", name, DEMOS)](np.random.default_rng(seed), **options)
