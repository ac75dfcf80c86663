"""Panels and sizes that give features the nodes that they need."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.scalars import objects, real_ball
from mpquad.formulas.values.constants import ball_of
from mpquad.meshes.features import Feature
from mpquad.meshes.maps import is_curved
from mpquad.meshes.pairs import ladder
from mpquad.meshes.panel_rules import SizedPanel
from mpquad.meshes.panels import Edge, Panel, dyadic_near
from mpquad.tuning import Products, Refining, Resolving, Scanning


def size_for(features: Sequence[Feature], panel: Panel) -> float:
    """The m at which a finite panel does, since its 2m + 1 nodes are evenly spaced in the angle."""
    if not features or panel.is_tail:
        return 0
    m, right = 0.0, ball_of(panel.anchor(1))
    shares = panel.shares(objects(end for feature in features for end in feature[:2]))
    for feature, ends in zip(features, shares.reshape(-1, 2).tolist()):
        # Doubles resolve no small share next to 1. A feature from beyond may reach in by rounding alone.
        if ends[0] > 1 / 2 and not (is_curved(panel) or feature.high > right):
            ends = [float((right - x) / panel.width()) for x in (feature.high, feature.low)]
        low, high = (min(max(end, 0), 1) for end in ends)
        if ends[0] < 1 and ends[1] > 0:
            angle = 2 * (math.asin(math.sqrt(high)) - math.asin(math.sqrt(low)))
            share = (high - low) / (ends[1] - ends[0]) if ends[1] > ends[0] else 1
            m = max(m, (feature.nodes + 1) * share * math.pi / angle / 2 if angle else math.inf)
    return m


def seeded(features: Sequence[Feature], panel: Panel, clears_tails: bool = False) -> list[SizedPanel]:
    """A panel is halved while it holds features that are much narrower. A tail keeps wide ones, or none."""
    done, waiting = [], [(panel, features)]
    while waiting:
        panel, features = waiting.pop()
        own = within(features, panel)
        m, cut = size_for(own, panel), _across_scales(own, panel)
        if panel.is_tail and any(cut or clears_tails or is_narrow_feature(feature) for feature in own):
            m = math.inf
        if m <= Resolving.FEATURES_A_PANEL * Resolving.NODES_A_FEATURE:
            done.append(SizedPanel(panel, ladder(max(m, Refining.FIRST_SIZE))))
        else:
            waiting += [(half, own) for half in (cut or panel.halves())[::-1]]
    return done


def _across_scales(features: Sequence[Feature], panel: Panel) -> tuple[Panel, Panel] | None:
    """Where halving would take very many panels to reach a feature: a cut at the next one on the way."""
    if is_curved(panel):
        return None
    width = magnitude(panel.width())
    for side in (0, 1):
        start, way = panel.anchor(side), -1 if (panel.open_side == 0 if panel.is_tail else side) else 1
        far = [magnitude((each.high if way > 0 else each.low) - ball_of(start)) for each in features]
        if panel.is_tail and max(far, default=width) > width << Refining.USUAL_OCTAVES:
            reach = min(each for each in far if each > width << 1)
        elif not panel.is_tail and min(far, default=width) < width >> Refining.USUAL_OCTAVES:
            reach = min(max(each for each in far if each < width >> 1), width / magnitude(Products.RATIO))
        else:
            continue
        step = Fraction(2) ** math.ceil(reach.log2)
        left, right = panel.halves(Edge(dyadic_near(start, real_ball(way * step)), is_given=False))
        return replace(left, scale=step), replace(right, scale=step)
    return None


def within(features: Sequence[Feature], panel: Panel) -> list[Feature]:
    low, high = panel.positions()
    return [feature for feature in features if feature.high > low and feature.low < high]


def is_narrow_feature(feature: Feature) -> bool:
    return bool((feature.high - feature.low) * 2 ** (Scanning.VISIBLE_OCTAVES + 1) < abs(feature.low))
