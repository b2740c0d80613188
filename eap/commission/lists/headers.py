"""The usual spellings of column headers."""

import re
import unicodedata
from typing import Final

_VARIABLE: Final = (
    "(?:(?:status|data)?variable|(?:equipment)?constant|parameter|sv|dv|ecv?|v|"
    "(?:상태|데이터)?변수|상수|파라미터|"
    "(?:状态|数据)?变量|(?:狀態|資料)?變[數量]|常[量数數]|参数|參數)"
)
_EVENT: Final = "(?:(?:collection)?event|ce|이벤트|事件)"
_ALARM: Final = "(?:alarm|al|알람|경보|[报報告]警|警[报報])"
_ID: Final = "(?:id|no|num|number|code|아이디|번호|코드|编号|編號|[号號]|代[码碼]|标识)"
_NAME: Final = "(?:name|이름|명칭|명|名[称稱字]?)"
_TYPE: Final = "(?:type|format|class|category|타입|형식|유형|구분|포맷|종류|[类類]型|格式|[类類][别別])"
_OF: Final = f"(?:(?:{_VARIABLE}|{_EVENT}|{_ALARM})(?:id)?|item|data|항목|项目|項目)?"

# In order: the first that fits a header names its column.
_COLUMNS: Final = {
    "alarms": f"{_ALARM}{_ID}",
    "events": f"{_EVENT}{_ID}",
    "variables": f"{_VARIABLE}{_ID}|(?:sv|dv|ec)+id",
    "id": "id|아이디|标识",
    "number": f"{_ID}|index|seq|순번|序[号號]",
    "name": f"{_OF}{_NAME}|{_VARIABLE}|{_EVENT}|{_ALARM}|item|항목|项目|項目",
    "text": f"{_OF}(?:text|tx|message|msg|메시지|메세지|텍스트|文本|信息|訊息|消息|내용|[内內]容)",
    "description": f"{_OF}(?:description|desc|meaning|definition|설명|描述|[说說]明|含[义義])",
    "remark": "comments?|remarks?|notes?|비고|备注|備註",
    "unit": f"{_OF}(?:units?|uom|단위|[单單]位)",
    "type": f"(?:{_OF}|id|value){_TYPE}",
    "module": "module|모듈|模[块組塊]",
}
_PATTERNS: Final = {column: re.compile(pattern) for column, pattern in _COLUMNS.items()}
_TOPICS: Final = {
    "alarms": re.compile("alarm|alid|알람|경보|[报報告]警|警[报報]"),
    "events": re.compile("event|ceid|이벤트|事件"),
    "variables": re.compile(r"variable|constant|vid|ecid|\b(sv|dv|ec)\b|변수|상수|变量|變[數量]|常[量数數]"),
}
ID_COLUMNS: Final = (*_TOPICS, "id", "number")
"""The better kind of id column first."""


def column_named(header: str) -> str | None:
    """`SV ID`, `Name (EN)` and `변수명 Name` are all understood."""
    text = unicodedata.normalize("NFKC", header[:80]).lower()
    outside = re.sub(r"[(\[].*", "", text)
    for part in (text, outside, re.sub(r"[^\x00-\x7f]", "", text), re.sub(r"[\x00-\x7f]", "", text)):
        word = re.sub(r"[\W_]", "", part)
        if column := next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(word)), None):
            return column
    return "number" if text == "#" else None


def topic_of(title: str) -> str | None:
    """The section that a sheet's name or a title speaks of."""
    return next((section for section, pattern in _TOPICS.items() if pattern.search(title.lower())), None)
