"""What a table holds, going by the name of its file, sheet, title or column."""

import re
import unicodedata

CATCH, INDEX, LANDINGS = "catch_at_age", "index", "landings"
# The role of tables that are recognised but not needed: landed fractions, projections and estimates.
UNUSED = "unused"
COUNTS = (CATCH, "landings_at_age", "discards_at_age")
# Signs that an abundance was observed, and is no result of an assessment.
SURVEYED = "index|indices|indexes|surveys?|[cl]pue|acoustic|trawl|eggs?|指標|指数|調査|音響|魚探|卵"
PROJECTION = (
    "future|projected|projections?|forecasts?|scenarios?|outlook|catch options?|将来|予測|見通し|シナリオ"
)
TOTAL_CATCH = (
    r"(incl(uding|udes)?|with|plus|landings( and)?) discards?|total catch"
    r"|投棄(量|分|魚|尾数)?を?(含[むめ]|込)|総漁獲"
)
_LANDED_ONLY = r"(excl(uding|udes)?|without|no) discards?|投棄(量|分|魚|尾数)?を?(除|含ま)"

# The file names of Lowestoft, SAM and ICES TAF.
_CODES = {
    "cn": CATCH,
    "cw": "catch_weight",
    "sw": "stock_weight",
    "mo": "maturity",
    "nm": "natural_mortality",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
    "la": LANDINGS,
    "ln": "landings_at_age",
    "dn": "discards_at_age",
    "lw": "landed_weight",
    "dw": "discard_weight",
    **dict.fromkeys(["lf", "fo", "fn"], UNUSED),
}
_WEIGHT = r"(mean )?(weights?|wts?|waa)"
_WEIGHT_OF = rf"{_WEIGHT}( at age)? (in |of |for )?(the )?"
# The first that matches decides, so "catch weight" comes before "catch" and "weight".
_PHRASES = {
    UNUSED: r"is landed|land(ed)? (frac(tion)?|prop(ortion)?)|(frac(tion)?|prop(ortion)?) landed"
    r"|discard (rat(e|io)|frac)"
    r"|[mw]aa tune|faa|naa|baa|[nf]atage|fishing mortality(?! before)|stock (n|numbers?)|selectivity"
    r"|^numbers at age"
    r"|future|projected|projections?|forecasts?|length weight|(catch|age) (composition|proportions?)"
    r"|at length"
    r"|将来|漁獲係数|漁獲割合|選択率|年齢別(漁獲量|漁獲重量|資源量(?!指)|親魚量)|尾数の?(割合|組成|比)|年齢組成|体長別",
    "discard_weight": rf"wt?dis(c(ards?)?)?|dis(c(ards?)?)?wts?"
    rf"|dis(cards?|carded)? {_WEIGHT}|{_WEIGHT_OF}discards?|wedi"
    rf"|投棄.{{0,8}}体重",
    "landed_weight": rf"wt?lan(d(ings?)?)?|lan(d(ings?)?)?wts?"
    rf"|land(ings?|ed)? {_WEIGHT}|{_WEIGHT_OF}landings|wela|水揚.{{0,8}}体重",
    "discards_at_age": r"discard(s|ed)?|dis|datage|dinum|disnum|diston|投棄",
    "f_before_spawning": r"f ?prop|prop ?f|f before|fishing (mortality )?before|harvest spwn",
    "m_before_spawning": r"m ?prop|prop ?m|m before|mortality before|m spwn",
    INDEX: r"index|indices|indexes|surveys?|[cl]pue|abund(ance)?|tun(e|ing)?|^fleets?$|catch (per|rates?)"
    r"|egg production"
    r"|^(se|cv)$|指標値?|指数|調査|産卵量|(あたり|当た?り)の?漁獲",
    "catch_weight": rf"weca|wt?cat(ch)?|cat(ch)?wts?|catch {_WEIGHT}|{_WEIGHT_OF}catch|漁獲物.{{0,8}}体重",
    "stock_weight": rf"west|wt?st(oc)?k|st(oc)?kwts?|(stock )?{_WEIGHT}( at age)?|体重",
    "maturity": r"maa|mat|matprop|propmat|matur(e|ity)|成熟(率|割合)?",
    "natural_mortality": r"natmor|nat(ural)? ?mort(ality)?|自然死亡(係数|率)?",
    "landings_at_age": r"lanum|latage|land(ings?|ed) (in )?(numbers?|no?|at age)|水揚げ?尾数",
    CATCH: r"caa|canum|catage|catch(es)?( (in )?(numbers?|no?))?( at age)?|漁獲尾数",
    LANDINGS: r"caton|laton|landings?|yield|漁獲量|漁獲重量|水揚げ?量",
}
_ESTIMATED = (
    r"estimat(es?|ed)|vpa|population|model(led)?|fitted|predicted|abundance at age|資源尾数|推定|コホート"
)
_GLUED = {"canum": CATCH, "weca": "catch_weight", "west": "stock_weight", "caton": LANDINGS, **_CODES}
_IN_ORDER = ("la", "cn", "cw", "sw", "nm", "mo", "pf", "pm")
# Files often have the wrong content code, so it is the last resort.
CONTENT_CODES = {str(n): _CODES[name] for n, name in enumerate(_IN_ORDER, 1)}
CONTENT_CODES |= {"21": "discards_at_age", "22": "discards_at_age", "23": "discard_weight"}
CONTENT_CODES |= {"24": LANDINGS, "25": CATCH, "26": "catch_weight"}
# The narrower roles that a title may give, by the role that the name of its file or sheet gives.
_NARROWER = {
    CATCH: ("landings_at_age", "discards_at_age", "discard_weight", "landed_weight", "catch_weight", UNUSED),
    LANDINGS: (*COUNTS[1:], UNUSED),
    "stock_weight": ("discard_weight", UNUSED),
    "catch_weight": ("discard_weight",),
    INDEX: (UNUSED, LANDINGS),
}


def words(name: str) -> str:
    """Return a name as lower-case words with single spaces, so that spellings can be compared."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:300]))
    return re.sub(r"[\W_]+", " ", spaced.casefold()).strip()


def whole_words(pattern: str) -> str:
    """Return a pattern that matches only whole Latin words. Japanese has no spaces to go by."""
    return rf"(?:(?<![a-z])|(?![a-z]))(?:{pattern})(?:(?![a-z])|(?<![a-z]))"


def role_of(name: str, glued: bool = False) -> tuple[str | None, str]:
    """Return the role that a name suggests, and the rest of the name, which one stock's files share.

    With `glued`, a code may follow the stock's name without a break, as in CODCN.
    """
    # (m) is metres, and (M) a mortality.
    text = words(re.sub(r"[(（][mｍ][)）]|(市場|水揚げ?)調査", "", name))
    landed = re.search(whole_words(_LANDED_ONLY), text)
    text = re.sub(whole_words(_LANDED_ONLY), " ", text)
    text = re.sub(
        whole_words(TOTAL_CATCH),
        lambda match: "catch" if re.search("landings|catch", match[0]) else "漁獲" * ("総" in match[0]),
        text,
    )
    patterns = [(whole_words(code) + "$", role) for code, role in _CODES.items()]
    patterns += [(whole_words(phrase), role) for role, phrase in _PHRASES.items()]
    patterns += [("^" + whole_words(code), role) for code, role in _CODES.items()]
    patterns += [(r"(?<!\w)m(?!\w)", "natural_mortality")]
    patterns += [(code + "$", role) for code, role in _GLUED.items() if glued]
    for pattern, role in patterns:
        if re.search(pattern, text):
            role = _role_of_survey_table(text) if role == INDEX else role
            role = "landings_at_age" if role == CATCH and landed else role
            return role, " ".join(re.sub(pattern, " ", text).replace("年齢別", "").split())
    if re.search(whole_words("acoustic|音響|魚探"), text):
        return _role_of_survey_table(text), text
    is_result = _is_estimate(text) and re.search(
        whole_words("ssb|biomass|recruit(s|ment)|資源[量尾]|親魚|加入"), text
    )
    return UNUSED if is_result else None, text


def _role_of_survey_table(text: str) -> str:
    """Return the role of a table named like a survey, which may hold biology or model estimates."""
    if _is_estimate(text) or re.search(whole_words("lengths?|体長"), text):
        return UNUSED
    if re.search(whole_words("index|indices|[cl]pue|per|指標|指数|あたり漁獲"), text):
        return INDEX
    biology = ("catch_weight", "stock_weight", "maturity", "natural_mortality")
    return next((role for role in biology if re.search(whole_words(_PHRASES[role]), text)), INDEX)


def _is_estimate(text: str) -> bool:
    return bool(re.search(whole_words(_ESTIMATED), text)) and not re.search(whole_words(SURVEYED), text)


def role_of_only_table(named: str | None, titled: str | None) -> str | None:
    """Return the role that a file's or sheet's name gives its only table, unless the title narrows it."""
    return titled if named is None or titled in _NARROWER.get(named, ()) else named


def role_among_several(named: str | None, titled: str | None) -> str | None:
    """Return the role of one of a sheet's tables. On a sheet of surveys, a catch at age is a survey's."""
    narrower = [(INDEX, CATCH), ("catch_weight", "stock_weight"), *((role, CATCH) for role in COUNTS)]
    return named if titled is None or (named, titled) in narrower else titled


def in_tonnes(text: str) -> bool:
    """Whether a table at age is headed with a unit of weight, and none of numbers."""
    counted = re.search(whole_words("numbers?|caa|canum|尾|fish|individuals"), words(text))
    return not counted and bool(
        re.search(whole_words("tonnes|tons|k?t|biomass|トン|漁獲量|水揚げ?量|重量"), words(text))
    )
