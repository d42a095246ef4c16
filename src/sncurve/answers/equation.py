"""A curve with its numbers, as text or a formula: in its model's form, or as the straight pieces that codes take."""

import ast
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, fraction, numbers, significant
from ..data.dataset import tested_cycles
from ..data.terms import stress_title
from ..display import Block, Result, life_text, member
from ..messages import DataError, FitError, Note
from ..models.model import Model
from .curves import Curves
from .pool import Part, Pool, Question
from .tables import Basis, all_problems, design_strengths

# How tightly each kind of expression binds.
_SUM, _PRODUCT, _POWER, _ATOM = 1.0, 2.0, 3.0, 4.0
_OPERATORS: dict[type, tuple[str, float, Callable[[Any, Any], Any]]] = {
    ast.Add: (" + ", _SUM, operator.add),
    ast.Sub: (" - ", _SUM, operator.sub),
    ast.Mult: (" * ", _PRODUCT, operator.mul),
    ast.Div: (" / ", _PRODUCT, operator.truediv),
    ast.Pow: ("^", _POWER, np.power),
}
_FUNCTIONS = {"exp": np.exp, "ln": np.log, "sqrt": np.sqrt, "max": np.maximum, "min": np.minimum}
# Numbers get the fewest digits that keep the curve this close, in relative terms.
_TOLERANCE = 2e-4


@dataclass(frozen=True, eq=False, repr=False)
class Equation(Result):
    """A fitted curve in the user's units. Call it with lives or stresses, whichever is on its right side.

    Attributes:
        note: Which curve this is, and the units.
    """

    public = "text latex note spreadsheet"

    # It is an expression in the other of S and N.
    left: str
    expression: ast.expr
    note: str

    @property
    def text(self) -> str:
        """Such as `N = 2.1e+18 * S^(-5.2)`. `ln` is the natural logarithm."""
        return f"{self.left} = {_write(self.expression, 'text')}"

    @property
    def latex(self) -> str:
        """The same as mathematics."""
        return f"{self.left} = {_write(self.expression, 'latex')}"

    def spreadsheet(self, cell: str = "A2") -> str:
        """A formula for Excel or LibreOffice that takes its input from `cell`."""
        if not re.fullmatch(r"\$?[A-Za-z]{1,3}\$?\d+", str(cell)):
            raise DataError(f"cell must be a reference such as 'A2', not {cell!r}.")
        return "=" + re.sub(r"\b[SN]\b", cell, _write(self.expression, "sheet").replace(" ", ""))

    def blocks(self) -> Sequence[Block]:
        return [self.text, self.note]

    def __call__(self, values: ArrayLike) -> Array:
        return _evaluate(self.expression, numbers("values", values))

    def __repr__(self) -> str:
        return f"{self.text}\n{self.note}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"

    def _repr_html_(self) -> str:
        return f"<div>{self._repr_latex_()}</div>" + super()._repr_html_().replace(f"<p>{self.text}</p>", "")


def which_curve(p: float) -> str:
    return "median curve" if p == 0.5 else f"curve on which {100 * p:g}% have failed"


def units_sentence(fit: Curves) -> str:
    return f"S is {stress_title(fit.data)} and N is {fit.data.cycles_label} (series: {fit.data.series})."


def model_formula(fit: Curves, typical: tuple[Model, Array, str], p: float) -> Equation:
    """The curve on which a fraction `p` has failed, in the form of the fit's `typical` model."""
    model, theta, remark = typical
    curve, anchors, scaling = model.relationship, model.anchors, model.scaling
    z = model.distribution.quantile(fraction("p", p))
    tp = {name: float(value) for name, value in model.parameters(theta, "scaled").items()}
    written = curve.equation(tp, float(z), scaling, anchors)
    if written is None:
        raise FitError(f"{curve.name} gives no equation. Add an `equation` method to its class, or use summary().")
    with np.errstate(all="ignore"):
        if curve.specifies == "life":
            at = np.linspace(anchors.stress_low, anchors.stress_high, 9)
            left = "N"
            inputs = np.exp(at) * scaling.stress
            expected = np.exp(model.life(theta, z, at)) * scaling.cycles
        else:
            at = np.linspace(anchors.life_low, anchors.life_high + 2.3, 9)
            inputs = np.exp(at) * scaling.cycles
            expected = np.exp(model.strength(theta, z, at)) * scaling.stress
            left = "S"
    for digits in range(4, 18):
        expression = parsed(written, digits)
        if np.allclose(_evaluate(expression, inputs), expected, rtol=_TOLERANCE, atol=0):
            break
    else:
        if curve.exact_equation:
            raise FitError(f"This {curve.name} curve is too extreme to write down. Use the design table.")
        expression = parsed(written, 6)
        miss = np.abs(_evaluate(expression, inputs) / expected - 1).max()
        remark = f"The model has no closed form, and this is within {max(100 * miss, 0.1):.1f}% of it. {remark}"
    note = f"The {which_curve(p)} of {curve.name}, {model.distribution.name}; it is not a design curve."
    note = f"{note} {units_sentence(fit)} {remark}"
    return Equation(left, expression, note.strip())


def parsed(written: str, digits: int) -> ast.expr:
    """The expression, with its numbers rounded to so many digits."""
    one_sign = written.replace("+ -", "- ").replace("- -", "+ ")
    tree = ast.parse(one_sign, mode="eval")
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            node.value = significant(cast(float, node.value), digits)
    return tree.body


def _evaluate(node: Any, values: Array) -> Array:
    with np.errstate(all="ignore"):
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)][2](_evaluate(node.left, values), _evaluate(node.right, values))
        if isinstance(node, ast.UnaryOp):
            return -_evaluate(node.operand, values)
        if isinstance(node, ast.Call):
            return _FUNCTIONS[ast.unparse(node.func)](*(_evaluate(argument, values) for argument in node.args))
    return np.asarray(node.value) if isinstance(node, ast.Constant) else values


def _write(node: Any, style: str, binding: float = 0) -> str:
    """The node as text, in brackets if it binds less tightly than its place needs."""
    latex = style == "latex"
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Call):
        return _call_text(node, style)
    if isinstance(node, ast.Constant):
        text, rank = _number_text(node.value, latex)
    elif isinstance(node, ast.UnaryOp):
        # A spreadsheet reads -2^2 as 4, so a sign never stands next to a power.
        text = "-" + _write(node.operand, style, _ATOM)
        rank = _SUM
    elif latex and isinstance(node.op, ast.Div):
        text = rf"\frac{{{_write(node.left, style)}}}{{{_write(node.right, style)}}}"
        rank = _PRODUCT + 0.5
    else:
        text, rank = _operation_text(node, style)
    if rank >= binding:
        return text
    return rf"\left({text}\right)" if latex else f"({text})"


def _call_text(node: ast.Call, style: str) -> str:
    name = ast.unparse(node.func)
    inner = ", ".join(_write(argument, style) for argument in node.args)
    if style == "latex":
        return rf"\sqrt{{{inner}}}" if name == "sqrt" else rf"\{name}\left({inner}\right)"
    if style == "sheet":
        name = name.upper()
    return f"{name}({inner})"


def _number_text(value: Any, latex: bool) -> tuple[str, float]:
    """A number, and how tightly it binds."""
    text = repr(value).removesuffix(".0")
    short = format(value, ".6g")
    if len(text.replace(".", "")) > 6 and float(short) == value:
        text = short
    if latex and "e" in text:
        mantissa, exponent = text.split("e")
        return rf"{mantissa} \times 10^{{{int(exponent)}}}", _PRODUCT
    return text, _ATOM


def _operation_text(node: ast.BinOp, style: str) -> tuple[str, float]:
    """Two operands with their sign, and how tightly that binds. Half a rank more puts an equal one in brackets."""
    sign, rank, _ = _OPERATORS[type(node.op)]
    left = _write(node.left, style, rank + 0.5 if rank == _POWER else rank)
    if style == "latex" and rank == _POWER:
        return f"{left}^{{{_write(node.right, style)}}}", rank
    if style == "latex" and rank == _PRODUCT:
        sign = r" \cdot "
    return left + sign + _write(node.right, style, rank + 0.5), rank


# The medians of the parameters serve if their curve is this close, in log strength or log life.
_CLOSE = 0.003


def central_curve(part: Part, held: Callable[[Array], Array]) -> tuple[Array, float]:
    """The parameters whose 10, 50 and 90% curves follow the posterior medians, and the median curve's largest miss.

    On a bent ridge the medians of the parameters, taken one by one, give a curve that few draws resemble.
    `held` restores any held parameters.
    """
    model, anchors = part.model, part.model.anchors
    along, p = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 7), [0.5, 0.1, 0.9]))
    question = Question(
        "stress" if model.relationship.specifies == "strength" else "life",
        p,
        anchors.stress_low + along * anchors.stress_span,
        anchors.life_low + along * anchors.life_span,
    )
    target = Pool((part,)).quantiles(question, [0.5])[0]
    theta = np.median(part.theta, axis=0)
    weight = np.where(p == 0.5, 1.0, 0.3)
    spread = np.diag(part.theta.std(axis=0))

    def misses(points: Array) -> Array:
        with np.errstate(invalid="ignore"):
            answers = question.answer(model, held(points)[..., None, :])
            return np.nan_to_num(weight * (answers - target), posinf=9, neginf=-9)

    for _ in range(8):
        here = misses(theta)
        if np.abs(here).max() < _CLOSE:
            break
        slopes = (misses(theta + 1e-4 * spread) - here) / 1e-4
        step = np.linalg.solve(slopes @ slopes.T + _CLOSE**2 * np.eye(len(theta)), -slopes @ here) @ spread
        trials = theta + np.array([[0.0], [0.3], [1.0]]) * step
        theta = trials[(misses(trials) ** 2).sum(axis=1).argmin()]
    return held(theta), float(np.expm1(np.abs(misses(theta)[p == 0.5]).max()))


_KNEES = 40
# One piece will do if it is this close, or if a second would gain less than this.
_CLOSE_ENOUGH, _SMALL_GAIN = 0.005, 0.002
# No piece is flatter than this k, so that each can be read for a life as well as for a stress.
_FLATTEST = 200.0
# Room for the wiggles that a finite number of draws leaves between the points.
_MARGIN = 5e-4


class Lines(NamedTuple):
    """`S = SD (N / ND)^(-1 / k)`, with `k_1` up to `ND` and `k_2` beyond it."""

    k_1: float
    k_2: float
    ND: float
    SD: float

    def strength(self, cycles: Array) -> Array:
        return self.SD * (cycles / self.ND) ** (-1 / np.where(cycles <= self.ND, self.k_1, self.k_2))

    @property
    def written(self) -> str:
        first, second = (f"(N / {self.ND}) ** (-1 / {k})" for k in (self.k_1, self.k_2))
        if self.k_1 == self.k_2:
            return f"{self.SD} * {first}"
        return f"{self.SD} * {'max' if self.k_2 > self.k_1 else 'min'}({first}, {second})"


@dataclass(frozen=True, eq=False, repr=False)
class DesignEquation(Equation):
    """`S = SD (N / ND)^(-1 / k)`, as `design_equation` returns it. `k` is `k_1` up to `ND`, and `k_2` beyond.

    Attributes:
        cycles_range: The shortest and the longest life that it holds for, which are those of the tests.
        gap_percent: The furthest that it lies below the design curve in that range.
    """

    public = "k_1 k_2 ND SD cycles_range gap_percent"

    lines: Lines
    cycles_range: tuple[float, float]
    gap_percent: float
    problems: tuple[Note, ...]
    fit: Curves
    basis: Basis

    k_1 = member(float, "lines.k_1", "The slope up to `ND`.")
    k_2 = member(float, "lines.k_2", "The slope beyond `ND`. It equals `k_1` if one piece is enough.")
    ND = member(float, "lines.ND", "The life at the knee. With one piece, it is just a point on the line.")
    SD = member(float, "lines.SD", "The stress at `ND`.")

    def as_record(self) -> dict[str, object]:
        """For JSON."""
        written = {"text": self.text, "spreadsheet": self.spreadsheet("A2")}
        return self.lines._asdict() | written | {"cycles_range": self.cycles_range, "gap_percent": self.gap_percent}

    @property
    def in_words(self) -> str:
        k_1, k_2, knee, strength = self.lines
        start = f"S = {strength:g} (N / {life_text(knee)})^(-1/k), with k = {k_1:g}"
        return start if k_1 == k_2 else f"{start} up to N = {life_text(knee)} and k = {k_2:g} beyond"


def design_formula(fit: Curves, basis: Basis) -> DesignEquation:
    """The closest lines that nowhere rise above the design curve, over the tested lives."""

    curve = partial(design_strengths, fit, basis)

    lives, strengths = _traced(fit, curve)
    lines = _closest(tuple(lives), tuple(strengths))
    # Where the lines come nearest to the curve, it is traced more finely.
    nearest = lives[np.argsort(strengths / lines.strength(lives))[:4]]
    finer = np.outer(nearest, (lives[1] / lives[0]) ** (np.array([-2, -1, 1, 2]) / 3))
    finer = np.append(finer, lines.ND).clip(lives[0], lives[-1])
    lives = np.append(lives, finer)
    strengths = np.append(strengths, curve(finer))
    highest = lines.SD * (strengths / lines.strength(lives)).min() * (1 - _MARGIN)
    step = 10 ** (np.floor(np.log10(highest)) - 3)
    lines = lines._replace(SD=significant(np.floor(highest / step) * step, 4))
    gap = 100 * float((1 - lines.strength(lives) / strengths).max())
    ends = tested_cycles(fit.data)
    note = (
        f"It lies on or below the {basis.name} design curve from {life_text(ends[0])} to {life_text(ends[1])}, by at "
        f"most {max(gap, 0.1):.1f}%. It is for constant amplitudes within those lives; for a spectrum, export it. "
        f"{units_sentence(fit)}"
    )
    if problems := all_problems(fit, basis):
        note = f"DO NOT TRUST THIS FIT. {note}"
    return DesignEquation("S", parsed(lines.written, 6), note, lines, ends, gap, problems, fit, basis)


def curve_formula(fit: Curves, p: float = 0.5) -> Equation:
    """The curve on which a fraction `p` has failed: in its model's own form, or else as the closest lines."""
    if typical := fit.typical():
        return model_formula(fit, typical, p)

    lives, strengths = _traced(fit, lambda cycles: fit.estimate("stress", p=fraction("p", p), cycles=cycles))
    lines = _closest(tuple(lives), tuple(strengths))
    miss = 100 * np.abs(lines.strength(lives) / strengths - 1).max()
    note = (
        f"Straight pieces within {max(miss, 0.1):.1f}% of the {which_curve(p)} over the tested lives; it is not a "
        f"design curve. {units_sentence(fit)}"
    )
    return Equation("S", parsed(lines.written, 6), note)


def _traced(fit: Curves, curve: Callable[[Array], Array]) -> tuple[Array, Array]:
    shortest, longest = tested_cycles(fit.data)
    if longest < 1.5 * shortest:
        raise FitError("These tests are all at about one life, so they give no equation. Use the design table.")
    lives = np.geomspace(shortest, longest, fit.traced_points)
    strengths = curve(lives)
    if not ((strengths > 1e-200) & (strengths < 1e200)).all():
        raise FitError("The curve is undefined at some tested lives, so it has no equation. See the fit's problems.")
    return lives, strengths


@lru_cache
def _closest(lives: tuple[float, ...], strengths: tuple[float, ...]) -> Lines:
    """The one or two pieces whose gaps to the curve have the smallest range, with rounded numbers."""
    x, y = np.log(lives), np.log(strengths)
    knees = np.log([significant(life, 3) for life in np.geomspace(lives[0], lives[-1], _KNEES + 2)[1:-1]])
    past = x - knees[:, None]
    bent, bent_ranges = _minimax(np.stack([np.ones_like(past), np.minimum(past, 0), np.maximum(past, 0)], axis=-1), y)
    last = np.log(10 ** np.floor(np.log10(lives[-1])))
    straight, straight_range = _minimax(np.column_stack([np.ones_like(x), x - last])[None], y)
    best = bent_ranges.argmin()
    if straight_range[0] <= max(_CLOSE_ENOUGH, bent_ranges[best] + _SMALL_GAIN):
        knee, (level, first, second) = last, straight[0, [0, 1, 1]]
    else:
        knee, (level, first, second) = knees[best], bent[best]
    slopes = significant(-1 / first, 4), significant(-1 / second, 4)
    return Lines(*slopes, significant(np.exp(knee), 3), significant(np.exp(level), 4))


def _minimax(designs: Array, y: Array) -> tuple[Array, Array]:
    """For each design, the level and the falling slopes that minimise the largest residual, and the residuals' range.

    This is Lawson's algorithm: least squares, in which each round moves weight to the largest residuals.
    """
    weights = np.full(designs.shape[:2], 1 / len(y))
    for _ in range(60):
        weighted = designs.transpose(0, 2, 1) * weights[:, None, :]
        coefficients = np.linalg.solve(weighted @ designs + 1e-14 * np.eye(designs.shape[2]), weighted @ y[:, None])
        weights *= np.abs(y - (designs @ coefficients)[..., 0]) + 1e-9
        weights /= weights.sum(axis=1, keepdims=True)
    coefficients[:, 1:] = np.minimum(coefficients[:, 1:], -1 / _FLATTEST)
    return coefficients[..., 0], np.ptp(y - (designs @ coefficients)[..., 0], axis=1)
