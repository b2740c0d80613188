"""The usual spellings of column headers."""

import re
import unicodedata
from functools import lru_cache
from typing import Final

_VARIABLE: Final = (
    "(?:(?:status|data)?variable|(?:equipment)?constant|parameter|sv|dv|ecv?|v|"
    "(?:상태|데이터)?변수|상수|파라미터|"
    "(?:状态|数据)?变量|(?:狀態|資料)?變[數量]|常[量数數]|参数|參數|(?:状態)?変数|定数)"
)
_EVENT: Final = "(?:(?:collection)?event|ce|이벤트|事件|イベント|ereignis)"
_ALARM: Final = "(?:alarm|al|알람|경보|[报報告]警|警[报報]|アラーム)"
_ID: Final = "(?:id|아이디|标识|kennung)"
_NUMBER: Final = "(?:no|nr|num|number|nummer|code|번호|코드|编号|編號|[号號]|代[码碼]|番号|コード)"
_NAME: Final = "(?:name|이름|명칭|명|名[称稱字前]?|bezeichnung|nom|nombre|nome)"
_TYPE: Final = (
    "(?:type?|format|class|category|타입|형식|유형|구분|포맷|종류|[类類]型|格式|[类類][别別]|型|形式)"
)
_OF: Final = f"(?:(?:{_VARIABLE}|{_EVENT}|{_ALARM})(?:id)?|item|data|항목|项目|項目)?"

# In order: the first that fits a header names its column.
_COLUMNS: Final = {
    "alarms": f"{_ALARM}(?:{_ID}|{_NUMBER})",
    "events": f"{_EVENT}(?:{_ID}|{_NUMBER})",
    "variables": f"{_VARIABLE}(?:{_ID}|{_NUMBER})|(?:sv|dv|ec)+id",
    "id": _ID,
    "number": f"{_NUMBER}|index|seq|순번|序[号號]",
    "name": f"{_OF}{_NAME}|{_VARIABLE}|{_EVENT}|{_ALARM}|item|항목|项目|項目",
    "text": f"{_OF}(?:texte?|tx|message|msg|메시지|메세지|텍스트|文本|信息|訊息|消息|내용|[内內]容|meldung|メッセージ)",
    "description": f"{_OF}(?:description|desc|meaning|definition|설명|描述|[说說説]明|含[义義]|beschreibung)",
    "remark": "comments?|remarks?|notes?|비고|备注|備[註考]|bemerkung|kommentar",
    "unit": f"{_OF}(?:units?|uom|단위|[单單単]位|einheit|unité|unidad)",
    "type": f"(?:{_OF}|id|value|daten){_TYPE}",
    "module": "module?|모듈|模[块組塊]|モジュール",
    "change": "change[sd]?|modifications?|action|änderung|(?:변경|수정)(?:내용|사항)|(?:[变變変]更|修改)[内內]容",
    "revision": "rev(?:ision)?(?:no)?|ver(?:sion)?|date|datum|auth?or|버전|날짜|일자|작성자|版[本数]|日[期付]|作者",
}
_PATTERNS: Final = {column: re.compile(pattern) for column, pattern in _COLUMNS.items()}
_TOPICS: Final = {
    "alarms": re.compile("alarm|alid|알람|경보|[报報告]警|警[报報]|アラーム"),
    "events": re.compile("event|ceid|이벤트|事件|イベント|ereignis"),
    "variables": re.compile(
        r"variable|constant|vid|ecid|\b(sv|dv|ec)\b|변수|상수|变量|變[數量]|常[量数數]|変数"
    ),
}
ID_COLUMNS: Final = (*_TOPICS, "id", "number")
"""The better kind of id column first."""
_HEX: Final = re.compile(
    r"h[eé][xks]s?a-?d\w*|heksad\w*|esad\w*|sedez\w*|(?<![a-z])h[eé]xa?(?![a-z])|[(\[](?:h|0x)[)\]]|base ?16"
    r"|(?:16|十六) ?[進进](?:[制位数數]|法)?|(?:16|십육) ?진[수법]?|ヘキサ|헥사|шестнадц\w*|szesnastk\w*"
)
_DECIMAL: Final = re.compile(
    r"(?<![a-z])d[eé][cz](?:imal\w*)?(?![a-z])|(?:10|十) ?[進进][制位数數]?|(?:10|십) ?진[수법]?"
)
_CHANGE_LOG: Final = re.compile(
    r"(?:change|revision|rev\.?|version|document)[ _-]?(?:log|history|record)s?|history|changes|revisions?"
    r"|änderung\w*|(?:변경|개정|수정)? ?이력|(?:改訂|変更|更新)?履歴|(?:修[订訂改]|[变變]更)(?:记录|記錄|历史|歷史)"
)
_OLD: Final = re.compile(
    r"(?<![a-z])(?:old|obsolete|deleted|removed|backup|bak|alt|previous)(?![a-z])|구버전|[旧舊]"
)


def _lower(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:200]).lower()


def base_named(text: str) -> str | None:
    """`hex` or `decimal`, if the text says so in any language."""
    return "hex" if _HEX.search(_lower(text)) else "decimal" if _DECIMAL.search(_lower(text)) else None


def says_id(header: str) -> bool:
    """`Alarm ID` does. `Alarm Code` and `Alarm No` may be a category, or count the rows."""
    return bool(re.search(_ID, _lower(header)))


def is_superseded(sheet_name: str) -> bool:
    """A change log, or the list as it was."""
    return is_change_log(sheet_name) or bool(_OLD.search(_lower(sheet_name)))


def is_change_log(title: str) -> bool:
    """`2. Revision history` or `Alarm changes`."""
    words = re.sub(r"\b(?:(?:alarm|event|variable)s?|list|\w+id)\b", "", _lower(title).replace("_", " "))
    return bool(_CHANGE_LOG.fullmatch(words.strip(" .:-()0123456789")))


@lru_cache(maxsize=4096)
def column_named(header: str) -> str | None:
    """`SV ID`, `Name (EN)` and `변수명 Name` are all understood."""
    text = _DECIMAL.sub("", _HEX.sub("", _lower(header[:80])))
    outside = re.sub(r"[(\[].*", "", text)
    for part in (text, outside, re.sub(r"[^\x00-\x7f]", "", text), re.sub(r"[\x00-\x7f]", "", text)):
        word = re.sub(r"[\W_]", "", part)
        if column := next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(word)), None):
            return column
    return "number" if text == "#" else None


def topic_of(title: str) -> str | None:
    """The section that a sheet's name or a title speaks of."""
    return next((section for section, pattern in _TOPICS.items() if pattern.search(_lower(title))), None)
