"""What a table holds, going by the name of its file, sheet, title or column."""

import re
import unicodedata

CATCH, INDEX, LANDINGS = "catch_at_age", "index", "landings"
# Known, and of no use here: discards, the landed share, the results of an assessment.
UNUSED = "unused"

# Lowestoft's file names.
_CODES = {
    "cn": CATCH,
    "cw": "catch_weight",
    "sw": "stock_weight",
    "mo": "maturity",
    "nm": "natural_mortality",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
    "la": LANDINGS,
    **dict.fromkeys(["lf", "lw", "dw", "dn", "ln", "fo", "fn"], UNUSED),
}
_WEIGHT = r"(mean )?(weights?|wts?|waa)"
# The first that matches decides, so "catch weight" comes before "catch" and "weight".
_PHRASES = {
    UNUSED: rf"discards?|dis|landed|land frac|land(ings?)? {_WEIGHT}|{_WEIGHT} in (the )?landings"
    r"|[mw]aa tune|faa|naa|baa|fishing mortality|stock numbers?|selectivity"
    r"|資源尾数|漁獲係数|年齢別(漁獲量|資源量|親魚量)",
    "f_before_spawning": r"f ?prop|prop ?f|f before|fishing before",
    "m_before_spawning": r"m ?prop|prop ?m|m before|mortality before",
    INDEX: r"index|indices|indexes|surveys?|cpue|abund(ance)?|tun(e|ing)?|fleets?|指標値?|指数|調査|産卵量",
    "catch_weight": rf"weca|catch {_WEIGHT}|{_WEIGHT}( at age)? (in |of |for )?(the )?catch"
    r"|漁獲物.{0,8}体重",
    "stock_weight": rf"west|(stock )?{_WEIGHT}( at age)?|体重",
    "maturity": r"maa|mat|matprop|propmat|matur(e|ity)|成熟(率|割合)?",
    "natural_mortality": r"natmor|nat(ural)? ?mort(ality)?|自然死亡(係数|率)?",
    CATCH: r"caa|canum|catch(es)?( (in )?(numbers?|no))?( at age)?|landings (in )?numbers?|漁獲尾数",
    LANDINGS: r"caton|landings?|yield|漁獲量|漁獲重量|水揚げ?量",
}
_GLUED = {"canum": CATCH, "weca": "catch_weight", "west": "stock_weight", "caton": LANDINGS, **_CODES}
_IN_ORDER = ("la", "cn", "cw", "sw", "nm", "mo", "pf", "pm")
# Files often have the wrong content code, so it is the last resort.
CONTENT_CODES = {str(n): _CODES[name] for n, name in enumerate(_IN_ORDER, 1)}
CONTENT_CODES |= {"24": LANDINGS, "25": CATCH, "26": "catch_weight"}


def words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:300]))
    return re.sub(r"[\W_]+", " ", spaced.casefold()).strip()


def whole(pattern: str) -> str:
    """The pattern as whole Latin words. Japanese has no spaces to go by."""
    return rf"(?:(?<![a-z])|(?![a-z]))(?:{pattern})(?:(?![a-z])|(?<![a-z]))"


def role_of(name: str, glued: bool = False) -> tuple[str | None, str]:
    """The role, and the rest of the name, which the files of one stock share.

    With `glued`, a code may follow the stock's name without a break, as in CODCN.
    """
    text = words(name)
    patterns = [(whole(code) + "$", role) for code, role in _CODES.items()]
    patterns += [(whole(phrase), role) for role, phrase in _PHRASES.items()]
    patterns += [("^" + whole(code), role) for code, role in _CODES.items()]
    patterns += [(r"(?<!\w)m(?!\w)", "natural_mortality")]
    patterns += [(code + "$", role) for code, role in _GLUED.items() if glued]
    for pattern, role in patterns:
        if re.search(pattern, text):
            return role, " ".join(re.sub(pattern, " ", text).replace("年齢別", "").split())
    return None, text
