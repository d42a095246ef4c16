"""The fitted curve with its numbers: as text, as mathematics, and as a spreadsheet formula."""

import ast
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, fraction, numbers, significant
from ..data.terms import stress_title
from ..display import Block, Result
from ..errors import DataError, FitError
from ..models.model import Model
from .curves import Curves
from .pool import Part, Pool, Question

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
