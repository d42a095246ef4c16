"""The words that labs use, in English, German, French, Spanish, Italian, Chinese and Japanese.

They are a help, not the last word: what the numbers say is checked too.
"""

import re
import unicodedata
from functools import lru_cache

from .cells import Cell


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", text)
    return tuple(re.findall(r"[^\W_]+", _plain(spaced)))


def _plain(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def words(text: str) -> list[str]:
    """Lower-case words without accents, split also at underscores and in camelCase."""
    return list(_words(text[:300]))


def any_of(patterns: str, unspaced: str = "") -> re.Pattern[str]:
    """Whole words, or anywhere for the scripts that put no space between words."""
    pattern = rf"\b(?:{patterns})\b"
    if unspaced:
        pattern += f"|{_plain(unspaced)}"
    return re.compile(pattern)


_EAST_STRESS = "应力|應力|応力|应变|應變|ひずみ|歪|载荷|荷重|荷载"
_EAST_LIFE = "寿命|壽命|循环|循環|周次|次数|繰返|繰り返|サイクル|回数"
STRESS = any_of(
    r"\w*stress(es)?|strains?|\w*spannung\w*|\w*dehnung\w*|contraintes?|tensione?s?|esfuerzos?|amplitudes?|amp|loads?|"
    "last|forces?|kraft|charges?|cargas?|carico|sforzo|sollecitazione|deformation|deformacion|deformazione|amplitud|ampiezza",
    _EAST_STRESS,
)
NOT_STRESS = any_of(
    r"ratio|\w*verhaltnis|mean|mittel\w*|residual|cluster|rate|yield|ultimate|tensile strength|concentration|number|no|"
    r"id|min|minimum|lower|valley|unter\w+|type|unit|units|inspection|passed|frequency|level no|rapport|moyenne|"
    "relacion|media|medio|rapporto|minimale?|minim[ao]|"
    # A material's properties.
    r"ys|uts|rm|rp ?0? ?2|reh|proof|streckgrenze|dehngrenze|zugfestigkeit|hardness|modulus",
    "比|平均|最小|残余|残留|集中|速率|速度",
)
CYCLES = any_of(
    r"\w*cycles?|life|lives|lifetime|revolutions|\w*spiel\w*|zykl\w*|\w*zyklen|lebensdauer|ciclos|cicli|reversals|"
    r"duree de vie|vida|vita|durata|\w*umkehr(ung)?en",
    _EAST_LIFE,
)
FAILED = any_of(
    r"fail|failed|failures?|fractured?|broken?|bruch|ruptured?|event|observed|ausfall|rompue?|rotura|rottura|rot[oa]|rott[oa]|fallo",
    "(?<![未非])(?:破断|断裂|失效)",
)
SURVIVED = any_of(
    r"run ?outs?|ro|survived|survivor|suspended|suspension|durchlaufer|durchlaeufer|unbroken|censored",
    "未断|[未非]破断|越出|ランアウト|打ち?切",
)
STATUS = any_of(
    r"status|state|outcome|results?|censor\w*|cens|ergebnis|resultat|indicator|delta|flag|etat|statut|estado|resultado|"
    "stato|esito|risultato|censure|censura",
    "状态|狀態|状態|结果|結果|判定",
)
CONDITION = any_of(
    r"ratio|\w*verhaltnis|temp|temperatur[ea]?|material[ei]?|materiau|werkstoff|alloy|batch|heat|environment|condition|"
    r"series?|orientation|mean str(ess|ain)|kt|finish|rapport|relacion|rapporto",
    "[应応應]力比|温度|溫度|材料|材質|批次",
)

TEMPERATURE = any_of(r"temp|temperatur[ea]?|pruftemperatur", "温度|溫度")
FAILURE_MODE = any_of(r"initiation|(failure|fracture|crack) (mode|type|site|location|origin)|bruch(art|ort|lage)")
# Alone, these may as well be where a material is from or how it was loaded, so the cells have to name a crack's site.
MAY_BE_A_MODE = any_of("origin|mode")
CRACK_SITE = any_of(
    r"(sub)?surface|interior|internal|inclusion|pore|porosity|fish ?eye|toe|root|matrix|oberflache|innen"
)

SPECIMEN = re.compile(
    r"((specimen|sample|coupon|test|part|proben?|versuchs?|serial|eprouvette|probeta|provino|essai) ?)?"
    r"(id|no|nr|n|num|number|nummer|name|label|code|ref|identifier)?|试样(编号)?|試験片(番号)?|编号"
)
REMARK = any_of(
    r"remarks?|comments?|notes?|bemerkung\w*|kommentar\w*|remarques?|observations?|observaciones", "备注|備考"
)
FORCE = any_of("forces?|kraft|loads?|last|charges?|cargas?|carico|kn|lbf?")
PARTIAL = any_of(r"(in)?elasti\w+|plasti\w+|pl|el")
# What a number counts or locates is no stress, however life falls with it.
ORDINAL = any_of(r"position|pos|order|index|step|row|count|run|rank|day|year|date|time|group|set|curve|channel")
FREQUENCY = any_of(r"freq\w*|frecuencia|k?hz|hertz", "频率|周波数")

_LABELS = {
    True: "failed failure failures fail f fracture fractured broken broke break rupture ruptured cracked exact "
    "uncensored bruch gebrochen ausfall rompu rompue casse cassee "
    "fallo falla fallado fallada roto rota rotura fractura "
    "rotto rotta rottura interval intervalcensored left leftcensored "
    "断裂 断 斷裂 失效 破坏 破断 破壊 破損",
    False: "runout runouts ro survived survivor survival suspended suspension s censored right rightcensored "
    "unbroken unfailed notfailed nofailure nonfailure didnotfail dnf intact durchlaufer durchlaeufer dl keinbruch "
    "nonrompu nonrompue noncasse noncassee nonrupture sansrupture pasderupture censure censuree noroto norota sinfallo "
    "nofallo sinrotura norotura superviviente censurado suspendido nonrotto nonrotta "
    "nonrottura nessunarottura sopravvissuto sospeso censurato "
    "未断 未断裂 未斷 未斷裂 未失效 未破坏 越出 "
    "未破断 非破断 未破壊 破断せず ランアウト 打切り 打ち切り",
}
MEANING = {_plain(label): failed for failed, labels in _LABELS.items() for label in labels.split()}
YES = {"1", "true", "yes", "y", "t", "ja", "wahr", "x", "oui", "vrai", "si", "vero", "verdadero", "是", "はい"}
NO = {"0", "false", "no", "n", "nein", "falsch", "non", "faux", "falso", "否", "いいえ"}
# Anywhere in a remark these say that its test is void. "Void" itself may be a pore, so it counts only as a verdict.
VOID = any_of(
    r"(?:^|(?<=test )|(?<=is )|(?<=was )|(?<=essai ))(?:void(?! (?:at|in|on|near)\b)|nul[ao]?)|voided|invalid\w*|"
    r"(?:not|non|no|pas|nicht) (?:val[ia]\w+|gultig|werten|gewertet)|ungultig\w*|discard(?:ed)?|exclude[d]?|exclue?|"
    r"a exclure|escluso|excluid[ao]|do not use|rejected|verworfen|annulee?|anulad[ao]|annullat[ao]|descartad[ao]|"
    r"scartat[ao]|(?:grip|clamp)\w* (?:failure|fracture|break)|(?:fail|broke|fracture)\w* (?:in|at) (?:the )?"
    r"(?:grip|clamp)\w*|(?:ein)?spannbruch",
    "无效|無效|無効|作废",
)
# The heading of a column that says of each test whether it counts.
VALID = any_of(
    r"valid[aeo]?|validity|validez|validite|validita|gultig(?:keit)?|use|used|included?|accepted", "有效|有効"
)
NEGATION = re.compile(
    "didnot|not|non|no|never|keine?|nicht|ohne|pasde|pas|sans|sin|senza|nessun[ao]?|未|非|不是|不|没有"
)
# In Japanese the negation follows.
NEGATION_AFTER = re.compile(_plain("ではない|でない|せず|なし"))

_SUMMARIES = {
    "a total row": "total|totals|grand total|subtotal|sum|summe|gesamt|totale|somme|suma|somma|合计|总计|合計",
    "a mean row": "mean|average|avg|mittelwert|mittel|moyenne|promedio|media|"
    "geomean|geometric mean|log mean|平均|平均值|平均値",
    "a row of statistics": "median|mediane?|std|stdev|std dev|sd|standard deviation|standardabweichung|ecart type|cov|"
    "min|max|minimum|maximum|标准差|標準偏差",
}


def summary_kind(cell: Cell) -> str | None:
    """What a row is, if this cell labels it as a summary of others."""
    text = " ".join(words(cell)) if isinstance(cell, str) else ""
    return next((kind for kind, labels in _SUMMARIES.items() if text and re.fullmatch(labels, text)), None)
