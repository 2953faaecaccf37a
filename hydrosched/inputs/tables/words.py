"""What headings mean, in the languages of the larger hydro systems."""

import re
from functools import lru_cache

from hydrosched.inputs.spelling.text import without_brackets, words_of

_DATE_PARTS = {
    word: part
    for part, spellings in {
        "date": "date dates datetime timestamp data fecha datum dato time",
        "year": "year years yr yy yyyy ano anos anio annee an jahr anno ar aar jaar rok vuosi calendaryear",
        "water year": "wy wateryear hydrologicalyear hydrologicyear hydroyear rokhydrologiczny abflussjahr "
        "wasserjahr hydrologischesjahr anohidrologico anneehydrologique annoidrologico hydrologiskar",
        "month": "month mon mo mm mes mois monat mese maned manad maand miesiac kuukausi",
        "week": "week wk semana semaine woche kw settimana uke vecka isoweek",
        "day": "day dd dy dia jour tag giorno dag dzien daymonth",
        "day of year": "doy dayyear yday jday julianday",
        "hour": "hour hours hr hh he hora heure stunde",
        "minute": "minute mi",
    }.items()
    for word in spellings.split()
}


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_ENDINGS = _set(
    "end ending ended ends he bis ende fin fim final finissant terminant terminando hasta slutt sluttid "
    "til to until endtime enddate endzeit intervallende periodenende eindtijd"
)
_ISSUES = _set("issue issued updated update modified created retrieved published prod exported")
_FILLERS = _set("of nu no nr number ending ended beginning starting")
_IDENTIFIERS = _set(
    "id no nr num number code cd name site station stn sta estacao estacion codigo param parameter "
    "member trace scenario realization realisation ensemble ts index"
)
_PLACES = _set("river lake reservoir gauge gage location basin catchment series variable sensor plant")
_FLAGS = _set("flag flags sym symbol quality qualifier qualifiers qc grade approval status remark remarks tz")
_NOT_FLOWS = _FLAGS | _set(
    "cd level levels stage height depth elevation temp temperature precip precipitation rain rainfall "
    "lat latitude lon longitude area count type unnamed cota nivel niveau pegel wasserstand altura hauteur "
    "method methode version approved"
)
_CHECKS = _set(
    "korrigert kontrollert kvalitet kvalitetskode qualitat qualitaet qualite qualification qualidade calidad "
    "statut validation validite consistencia prufstatus bandera drapeau qa qf qflag"
)
# Like _IDENTIFIERS and _PLACES, but any one of them in a heading may mark a column of keys.
_KEY_ENDINGS = _set("id ref reference key code codigo cod kod no nr num number nummer numero index idx")
_KEY_WORDS = _PLACES | _set(
    "site station stn estacao estacion stasjon stazione stacja stacji messstelle posto usina reservatorio "
    "embalse rio fluss gewasser cuenca bacia elv vassdrag reach node dam point zone region subsistema "
    "name nom nome nombre navn nazwa param parameter member members trace scenario realization "
    "realisation ensemble"
)
_COMPOUND_KEY = re.compile(
    r"\w{3,}(nummer|nr|number)|(com|site|station|gau?ge|loc|location|reach|link)(id|no)"
)
_FLOWS = _set(
    "q flow flows inflow inflows outflow discharge streamflow runoff release spill fnf qobs qsim qine sqin "
    "debit apport apports vazao vazoes afluencia caudal aporte aportacion abfluss zufluss durchfluss portata "
    "vannforing vannføring tilsig vattenforing tillrinning virtaama afvoer debiet przepływ przeplyw prutok"
)
_QUANTITIES = {
    "storage": _set(
        "storage stored stor content contents capacity stock armazenamento armazenado util almacenamiento "
        "almacenado embalsado reserva inhalt speicherinhalt fullung magasin magasinvolum magasinfylling "
        "invaso invasato"
    ),
    "level": _set("level levels stage height elevation cota nivel niveau wasserstand vannstand"),
    "temperature": _set("temp temperature temperatur temperatura"),
    "precipitation": _set("p precip precipitation rain rainfall snow swe chuva lluvia niederschlag nedbør"),
    "evaporation": _set("et pet evap evaporation evapotranspiration"),
}
_PLAIN_WORDS = _set(
    "water lake reservoir gage gauge total mean daily monthly end of month volume usable live feet ft m cm"
)
_VOLUMES = _set("volume volumen volum vol")
_LAKES = _set("reservoir lake pool retenue lac embalse reservatorio lago stausee speicher")
_RUNNING = _set("cumulative cumulated cumul cumule kumuliert kumulativ ytd")
# Under these, names that change along a record are no stations.
_CIRCUMSTANCES = _set(
    "source sources origin provider agency operator observer owner author user by method instrument logger "
    "equipment sensor rating curve type kind class category season period regime phase condition conditions "
    "weather comment comments note notes description event version unit units currency quelle herkunft "
    "bemerkung kommentar fonte fuente origem origen observacao observaciones kilde commentaire"
)
_STATES = _set(
    "observed measured estimated provisional approved final raw good fair poor bad ok valid suspect missing "
    "forecast simulated modelled modeled filled interpolated ice true false yes no wet dry historical "
    "winter spring summer autumn fall manual auto automatic"
)
_SUMMARIES = _set("mean median average avg min max minimum maximum std sd total sum obs observed")


@lru_cache(maxsize=4096)
def _words(heading: str) -> tuple[str, ...]:
    """The words of a heading, where a capital may begin one, as in `EstacaoCodigo`."""
    return tuple(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])))


def date_part(heading: str) -> str | None:
    """Which part of a date a column with this heading holds."""
    words = words_of(without_brackets(heading))
    return _DATE_PARTS.get("".join(word for word in words if word not in _FILLERS))


def identifies(heading: str, *, holds_text: bool) -> bool:
    """Whether the column says whose each row is. Under `river`, names do, but numbers are its flows."""
    words = set(words_of(heading))
    return bool(words) and words <= _IDENTIFIERS | _PLACES and (holds_text or bool(words & _IDENTIFIERS))


def may_identify(heading: str, *, holds_text: bool) -> bool:
    """A looser test, as for `gauge_ref` or `ensemblemember_id`."""
    words = _words(without_brackets(heading))
    if not words or is_flag(heading) or names_flow(heading):
        return False
    if words[-1] in _KEY_ENDINGS and len(words) > 1 or words[0] in ("id", "cod", "codigo", "kod"):
        return True
    if _COMPOUND_KEY.fullmatch(words[-1]):
        return True
    return bool(set(words) & _KEY_WORDS) and (holds_text or set(words) <= _KEY_WORDS - _PLACES)


def is_state(cell: str) -> bool:
    """Whether a cell says how or when a value was found, and so names no station."""
    return len(cell) < 2 or bool(set(_words(cell)) & _STATES)


def says_missing(flag: str) -> bool:
    return words_of(flag) in (["m"], ["missing"], ["no", "data"], ["invalid"], ["fehlt"], ["manquant"])


def names_flow(text: str) -> bool:
    return not _FLOWS.isdisjoint(_words(text))


def names_end(heading: str) -> bool:
    """Whether a column of dates or hours is headed as the ends of its values' times."""
    words = set(_words(without_brackets(heading))) | set(_words(heading)) - {"to", "final", "bis", "til"}
    is_end = bool(words & _ENDINGS) or heading.lower() == "w/e"
    return is_end and not words & {"start", "from", "von", "beginning", "fra"}


def names_issue(heading: str) -> bool:
    """Whether a column of dates says when its rows were written, and not which time they are for."""
    return not _ISSUES.isdisjoint(_words(heading))


def quantity_named(text: str, *, alone: bool = False) -> str | None:
    """What the text speaks of in place of a flow. With `alone`, only if it says nothing else."""
    words = set(_words(without_brackets(text)))
    if names_flow(text) or words & {"change", "delta"}:
        return None
    if words & _VOLUMES and words & _LAKES and not alone:
        return "storage"
    for quantity, known in _QUANTITIES.items():
        if words & known and (not alone or (words <= known | _PLAIN_WORDS and len(text) > 2)):
            return quantity
    return None


def is_running_total(heading: str) -> bool:
    return not _RUNNING.isdisjoint(_words(heading))


def names_circumstance(heading: str) -> bool:
    """Whether a column says how, when or by whom its rows were measured."""
    return not _CIRCUMSTANCES.isdisjoint(_words(heading))


def is_flag(heading: str) -> bool:
    """Whether the heading is that of a column of quality flags."""
    return bool(set(words_of(heading)) & (_FLAGS | _CHECKS | {"cd"}))


def is_no_flow(heading: str) -> bool:
    """Whether the heading names something else, such as a level or a temperature."""
    return bool(set(words_of(heading)) & (_NOT_FLOWS | _CHECKS))


def is_summary(heading: str) -> bool:
    """Whether the heading is that of an ensemble's statistic, such as its mean or 90th percentile."""
    return bool(set(words_of(heading)) & _SUMMARIES) or heading.endswith("%")
