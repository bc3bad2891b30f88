//! The Chinese, Japanese and Korean words of column titles and sheet names, in English.

/// Each English word with its translations: Simplified and Traditional Chinese, Japanese, and Korean.
const WORDS: [(&str, &str); 33] = [
    ("status variable", "状态变量 狀態變數 狀態變量 状態変数 ステータス変数 상태변수"),
    ("data variable", "数据变量 資料變數 數據變數 數據變量 データ変数 데이터변수"),
    ("constant", "设备常量 设备常数 常量 常数 設備常數 設備常量 機台常數 常數 装置定数 定数 장비상수 설비상수 상수"),
    ("variable", "变量 變數 變量 変数 변수"),
    ("event", "采集事件 收集事件 事件 収集イベント イベント 수집이벤트 이벤트"),
    ("alarm", "报警 警报 告警 警報 報警 アラーム 알람 경보"),
    ("report", "报告 报表 報告 報表 レポート 리포트 레포트 보고서"),
    ("parameter", "参数 參數 パラメータ パラメーター 파라미터"),
    ("item", "项目 項目 항목"),
    ("data", "数据 數據 資料 データ 데이터"),
    ("list", "列表 清单 清單 一览 一覽 一覧 リスト 목록 리스트"),
    ("linked", "关联 關聯 関連 リンク 연결 관련"),
    ("id", "标识 識別碼 識別子 아이디"),
    ("code", "编号 編號 编码 編碼 代码 代碼 コード 코드"),
    ("no", "序号 序號 号 號 番号 번호"),
    ("name", "名称 名稱 名字 名前 名 이름 명칭 명"),
    ("type", "类型 類型 型別 型态 型態 型 タイプ 타입 유형 자료형"),
    ("format", "格式 形式 フォーマット 형식 포맷"),
    ("class", "类别 類別 分类 分類 种类 種類 種別 区分 クラス カテゴリ カテゴリー 분류 구분 종류"),
    ("unit", "单位 單位 単位 단위"),
    ("min", "最小 下限 최소 하한 최솟값"),
    ("max", "最大 上限 최대 상한 최댓값"),
    ("value", "值 値 값"),
    ("text", "文本 文字 内容 內容 テキスト 텍스트 내용"),
    ("message", "信息 消息 訊息 メッセージ 메시지 메세지"),
    ("description", "描述 说明 說明 敘述 説明 설명"),
    ("remark", "备注 備註 備注 注释 備考 コメント 비고"),
    ("fault", "故障 异常 異常 错误 錯誤 エラー 에러 오류"),
    ("order", "顺序 順序 順番 순서"),
    ("english", "英文 英语 英語 영문 영어"),
    ("chinese", "中文"),
    ("japanese", "日文 日本語 和文"),
    ("korean", "한글 한국어 국문"),
];

/// The language that a title says its column is in. Of two such columns, the earlier here is read.
#[derive(Clone, Copy)]
pub(super) enum Language {
    Unspecified,
    English,
    Other,
}

/// Takes the word for its language out of a title such as `Name (EN)` or `中文名称`.
pub(super) fn without_language(title: &str) -> (String, Language) {
    let is_sign = |c: char| !c.is_alphanumeric();
    let mut language = Language::Unspecified;
    let mut plain = String::new();
    for piece in english(title).split_inclusive(is_sign) {
        let (word, sign) = piece.split_at(piece.trim_end_matches(is_sign).len());
        match word.to_lowercase().as_str() {
            "en" | "eng" | "english" => language = Language::English,
            "cn" | "zh" | "tw" | "chinese" | "jp" | "ja" | "japanese" | "kr" | "ko" | "korean" => {
                language = Language::Other;
            }
            _ => plain += word,
        }
        plain += sign;
    }
    (plain, language)
}

/// Translates each known word into English, and puts spaces around it. The longest word wins.
pub(super) fn english(text: &str) -> String {
    let is_asian = |c: char| c >= '\u{3040}' && c.is_alphabetic();
    // No title is this long, and descriptions are many.
    if text.len() > 200 || !text.contains(is_asian) {
        return text.into();
    }
    // Korean puts spaces inside a term, or does not.
    let text: String = text
        .split_inclusive(' ')
        .map(|word| word.strip_suffix(' ').filter(|word| word.ends_with(is_asian)).unwrap_or(word))
        .collect();
    let mut out = String::new();
    let mut rest = text.as_str();
    while let Some(first) = rest.chars().next() {
        let words = WORDS.iter().flat_map(|(english, words)| words.split(' ').map(move |word| (*english, word)));
        match words.filter(|(_, word)| rest.starts_with(word)).max_by_key(|(_, word)| word.len()) {
            Some((english, word)) => {
                out += &format!(" {english} ");
                rest = &rest[word.len()..];
            }
            None => {
                out.push(first);
                rest = &rest[first.len_utf8()..];
            }
        }
    }
    out
}
