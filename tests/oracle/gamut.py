"""Gamut compression, for pictures so small that every row is probed. Light is in BT.709."""

import numpy as np

from tests.oracle import signals

STEPS = 32
WIDEST_KNEES = np.array([0.35, 1.5, 0.35])


def excess(light):
    """For each channel: 0 on the edge of BT.709, and 1 where the same one of BT.2020 is zero."""
    to_wide = signals.gamut_matrix("bt709", "bt2020")
    reach = (light @ to_wide.T / np.diag(to_wide) - light).clip(1e-30)
    return -light / reach, reach


def counts(light, noise=0.001):
    """Probes by channel and bin, and how many probes there are."""
    height, width, _ = light.shape
    outside = excess(light)[0]
    bins = np.where(light < -noise, np.floor(outside * STEPS + 0.5), 0)
    near = (outside > -WIDEST_KNEES) & light.any(axis=-1, keepdims=True)
    rows, columns = np.arange(height), np.flatnonzero(np.isin(np.arange(width) % 8, [0, 2]))
    far_rows = np.where(rows ^ 4 < height, rows ^ 4, rows)
    far_columns = np.where(columns + 4 < width, columns + 4, columns)
    corners = [bins[y][:, x] for y in (rows, far_rows) for x in (columns, far_columns)]
    agreed = (np.ptp(corners, axis=0) <= STEPS) & (np.max(corners, axis=0) < 4 * STEPS)
    found = np.where(agreed, np.min(corners, axis=0), 0).astype(int)
    counted = [found[..., c][near[:, columns, c]] for c in range(3)]
    return np.array([np.bincount(each, minlength=4 * STEPS) for each in counted]), found.size // 3


def limits(light, noise=0.001):
    found, probes = counts(light, noise)
    result = []
    for channel in found:
        ignored = int(max(0.00005 * probes, 2, 0.05 * channel[:4].sum()))
        kept = np.repeat(np.arange(channel.size) / STEPS, channel)[::-1][ignored:]
        result.append(np.interp(kept.max(initial=0), [0.125, 0.3, 4], [0, 0.3, 4]))
    return np.array(result)


def compressed(light, limits):
    reach = excess(light)[1]

    def eased(index, channel):
        limit, unit = limits[index], reach[..., index]
        if not limit:
            return channel.clip(0)
        knee = min(1.5 * limit, WIDEST_KNEES[index])
        past = knee - channel / unit
        bent = past / (1 + past.clip(0) * (1 / knee - 1 / (knee + limit)))
        return np.where(past > 0, (knee - bent) * unit, channel).clip(0)

    red, green, blue = np.moveaxis(light, -1, 0)
    green = green + 0.7 * np.minimum(eased(0, red) - red, (blue - green).clip(0) / 4)
    raised = np.stack([eased(0, red), eased(1, green), eased(2, blue)], axis=-1)
    gain = (light @ signals.LUMA).clip(0) / (raised @ signals.LUMA).clip(1e-300)
    return raised * gain[..., None]
