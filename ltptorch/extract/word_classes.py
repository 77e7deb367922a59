"""The closed classes of words that bear on facts and negation. Each class is a bit, and a word may be in several."""

from collections import defaultdict
from collections.abc import Sequence

(
    NEGATOR,
    NEGATIVE_MODAL,
    NEGATED_FORM,
    MODAL,
    AUXILIARY,
    COPULA,
    SPEAKING,
    THINKING,
    HEDGING,
    DENYING,
    CAUSING,
    PASSIVE,
    AGENT,
    BY,
    PREPOSITIONAL,
    DISPOSAL,
    QUESTION,
    CLAUSE_END,
    RELATIVE,
    FEELING,
    LACKING,
    CHANGING,
    ACHIEVING,
    GOAL,
) = (1 << bit for bit in range(24))

_MEMBERS = {
    # These only negate.
    NEGATOR: "不 没 没有 未 未曾 不曾 尚未 暂未 并未 并不 并没 并没有 并非 不是 非 别 勿 莫 甭 毫不 绝不 决不 绝非 "
    "木有",
    # These negate and say more, so they are kept among the adverbials.
    NEGATIVE_MODAL: "不能 不会 不可 不得 不要 不用 不必 不该 不应 不宜 不许 不准 不再 不复 不太 不大 不很 不够 "
    "不怎么 不甚 不算 不予 不想 不愿 不肯 不敢 未能 没能 未予 无法 没法 无需 无须 不须 不需 无从 无力 无权 从不 "
    "从未 从没 永不 互不 暂不 切勿 请勿",
    # As a predicate, each of these is its first character's negation of the rest.
    NEGATED_FORM: "不是 没有 未有 不好 不会 不能 不想 不要 不愿 不肯 不敢 不够 不对 不符 不具 不在 不大 不高 不多 "
    "不远 不佳 不准 不知 不懂 不爱 不像 不含 不值 不满 不算 不稳 不清 不便 不好用 不好吃 不好看 不合格 不舒服 "
    "不满意 不方便 不新鲜",
    # What these say of one verb holds for the verbs that are closely joined to it.
    MODAL: "拟 将 将要 即将 将会 会 要 能 能够 可 可以 可能 应 应当 应该 必须 须 需 或 或将 有望 欲 想 如果 若 如 "
    "一旦 假如 是否 够",
    # With a verb for its object, each of these is an adverbial of that verb.
    AUXILIARY: "拟 会 要 能 能够 可 可以 可能 应 应当 应该 必须 须 需 需要 得 有望 欲 想 想要 愿 愿意 肯 敢 敢于 "
    "计划 打算 准备 决定 试图 企图 尝试 考虑 开始 继续 持续 坚持 有意 得以 有权 争取 力争 筹划 不想 不愿 不肯 不敢 "
    "不能 不会 不要 未能 无法",
    COPULA: "是 不是 并非 算 不算",
    # The speaker is the subject of a verb in the speech that has none.
    SPEAKING: "表示 称 声称 宣称 自称 宣布 官宣 公告 披露 承诺 承认 坦言 透露 说 强调 回应 保证 发誓 供述 预计 希望 "
    "期待 同意 答应",
    THINKING: "认为 觉得 感觉 感到 指出 显示 表明 发现 介绍 报道 提到 提出 告诉 解释 证实 相信 知道 获悉 了解 规定 "
    "明确 通报 提醒 建议 要求 呼吁 以为 怀疑 担心 估计 预测 听说 据说 认定 查明 判决",
    # What follows one of these is no plain statement, so the word is kept among its adverbials.
    HEDGING: "预计 希望 期待 同意 答应 承诺 声称 宣称 自称 建议 要求 呼吁 以为 怀疑 担心 估计 预测 听说 据说 假设 "
    "假装 传 网传 问 质疑 祝 愿",
    # What follows one of these is said not to happen.
    DENYING: "否认 拒绝 禁止 严禁 防止 避免 阻止 制止 停止 放弃 反对 取消 杜绝 以免 以防 预防 谎称 辟谣 忘记 忘",
    # What these bring about is a plain statement, unlike what 请 or 要求 asks for.
    CAUSING: "有 没有 还有 共有 没 无 使 使得 令 让 致 致使 导致",
    LACKING: "没 无",
    PASSIVE: "被 遭 惨遭",
    # These mark an agent only where the tree has a patient before the verb.
    AGENT: "由 让 叫 受 为 经 获",
    # This marks one too if the verb has nothing after it.
    BY: "由",
    # These may be tagged as verbs, and state nothing.
    PREPOSITIONAL: "截至 据 根据 按照 经 非 如 比如 例如 关于 随着",
    DISPOSAL: "把 将",
    QUESTION: "吗 么",
    CLAUSE_END: "， ；",
    RELATIVE: "的",
    # These need a person for their subject.
    FEELING: "喜欢 爱 满意 失望 后悔 推荐 建议 感谢 谢谢 觉得 感觉 希望 期待 支持 买 购买 回购 选择 住 吃 来 去 用 "
    "试 给 赞",
    # In 实现营收5亿元，同比增长3%, it is the object of the first verb that changes.
    CHANGING: "增长 增加 增 上涨 涨 上升 提升 提高 大增 下降 降 下滑 下跌 跌 减少 减 降低 回落 占 扭亏 扭亏为盈",
    ACHIEVING: "实现 完成 录得 取得 获得 产生 创造 贡献 达成 新增",
    # A verb and one of these after it are one predicate, whose object follows: 涨至10元.
    GOAL: "至 到 为 成 于 在 给 往 向 自 入 进",
}


def _classes() -> dict[str, int]:
    found = defaultdict[str, int](int)
    for bit, words in _MEMBERS.items():
        for word in words.split():
            found[word] |= bit
    return dict(found)


WORD_CLASSES = _classes()
"""By ``comparable`` word."""
NEGATING = NEGATOR | NEGATIVE_MODAL | NEGATED_FORM


def only_asks(words: Sequence[str], negation: int) -> bool:
    """Whether the negation stands between a word and its repetition, as in 好不好 and 知不知道."""
    rest = "".join(words[negation : negation + 2])[1:]
    return negation > 0 and rest.startswith(words[negation - 1])
