/** Visor's own headings in other languages. Models translated them, and no native speaker has checked them. */

/** The ways to write each language in `review.language`, in the order of the translations below. */
const LANGUAGES = [
  /^(zh([-_](cn|sg|hans).*)?|(simplified )?chinese( \(simplified\))?|mandarin|(简体)?中文)$/i,
  /^(ja([-_].+)?|japanese|日本語)$/i,
  /^(es([-_].+)?|spanish.*|espa[ñn]ol|castellano)$/i,
  /^(pt([-_].+)?|(brazilian |european )?portuguese.*|portugu[êe]s.*)$/i,
  /^(de([-_].+)?|german|deutsch)$/i,
];

/** Each `{}` takes the next value. A `|` parts the singular from the plural. */
const PHRASES = {
  'Looks good': ['未发现问题', '問題なし', 'Todo bien', 'Tudo certo', 'Sieht gut aus'],
  'Changes needed': [
    '需要修改',
    '修正が必要',
    'Hacen falta cambios',
    'Alterações necessárias',
    'Änderungen nötig',
  ],
  Incomplete: ['审查未完成', 'レビュー未完了', 'Incompleta', 'Incompleta', 'Unvollständig'],
  'Checks only': [
    '仅运行检查',
    'チェックのみ',
    'Solo comprobaciones',
    'Apenas verificações',
    'Nur Prüfungen',
  ],
  critical: ['严重', '重大', 'crítico', 'crítico', 'kritisch'],
  error: ['错误', 'エラー', 'error', 'erro', 'Fehler'],
  warning: ['警告', '警告', 'aviso', 'aviso', 'Warnung'],
  info: ['提示', '情報', 'nota', 'nota', 'Hinweis'],
  '{} critical': [
    '{} 个严重问题',
    '重大 {} 件',
    '{} crítico|{} críticos',
    '{} crítico|{} críticos',
    '{} kritisch',
  ],
  '{} error|{} errors': ['{} 个错误', 'エラー {} 件', '{} error|{} errores', '{} erro|{} erros', '{} Fehler'],
  '{} warning|{} warnings': [
    '{} 个警告',
    '警告 {} 件',
    '{} aviso|{} avisos',
    '{} aviso|{} avisos',
    '{} Warnung|{} Warnungen',
  ],
  '{} note|{} notes': [
    '{} 条提示',
    '情報 {} 件',
    '{} nota|{} notas',
    '{} nota|{} notas',
    '{} Hinweis|{} Hinweise',
  ],
  'no findings': ['没有发现项', '指摘なし', 'sin hallazgos', 'nenhum achado', 'keine Befunde'],
  'no findings in what was reviewed': [
    '已审查的部分没有发现项',
    'レビューした範囲に指摘なし',
    'sin hallazgos en lo revisado',
    'nenhum achado no que foi revisado',
    'keine Befunde im geprüften Teil',
  ],
  '{} failed condition|{} failed conditions': [
    '{} 个条件未通过',
    '不合格の条件 {} 件',
    '{} condición incumplida|{} condiciones incumplidas',
    '{} condição não cumprida|{} condições não cumpridas',
    '{} verletzte Bedingung|{} verletzte Bedingungen',
  ],
  '{} fixed': [
    '{} 个已修复',
    '修正済み {} 件',
    '{} corregido|{} corregidos',
    '{} corrigido|{} corrigidos',
    '{} behoben',
  ],
  '{} withdrawn': [
    '{} 个已撤回',
    '取り下げ {} 件',
    '{} retirado|{} retirados',
    '{} retirado|{} retirados',
    '{} zurückgezogen',
  ],
  '{} hidden by `min_severity`': [
    '{} 个被 `min_severity` 隐藏',
    '`min_severity` により非表示 {} 件',
    '{} oculto por `min_severity`|{} ocultos por `min_severity`',
    '{} oculto por `min_severity`|{} ocultos por `min_severity`',
    '{} durch `min_severity` ausgeblendet',
  ],
  'and the review is incomplete': [
    '且审查未完成',
    'レビューは未完了',
    'y la revisión está incompleta',
    'e a revisão está incompleta',
    'und das Review ist unvollständig',
  ],
  'Reviewed {} of {} changed files{}.': [
    '已审查 {} 个变更文件，共 {} 个{}。',
    '{} 件の変更ファイルをレビューしました（全 {} 件）{}。',
    'Archivos modificados revisados: {} de {}{}.',
    'Arquivos alterados revisados: {} de {}{}.',
    '{} von {} geänderten Dateien geprüft{}.',
  ],
  'No model read this change{}.': [
    '没有模型阅读此变更{}。',
    'この変更はモデルが読んでいません{}。',
    'Ningún modelo leyó este cambio{}.',
    'Nenhum modelo leu esta alteração{}.',
    'Kein Modell hat diese Änderung gelesen{}.',
  ],
  '{} unchanged since the last review': [
    '{} 个自上次审查后未变',
    '前回から変更なし {} 件',
    '{} sin cambios desde la última revisión',
    '{} sem alterações desde a última revisão',
    '{} seit dem letzten Review unverändert',
  ],
  '{} left out': [
    '{} 个已排除',
    '対象外 {} 件',
    '{} excluido|{} excluidos',
    '{} excluído|{} excluídos',
    '{} ausgelassen',
  ],
  '{} not reviewed': [
    '{} 个未审查',
    '未レビュー {} 件',
    '{} sin revisar',
    '{} sem revisão',
    '{} nicht geprüft',
  ],
  'Review in progress': [
    '正在审查',
    'レビュー中',
    'Revisión en curso',
    'Revisão em andamento',
    'Review läuft',
  ],
  'Waiting for a review of the latest commit': [
    '等待审查最新提交',
    '最新コミットのレビュー待ち',
    'Esperando la revisión del último commit',
    'Aguardando a revisão do último commit',
    'Der neueste Commit wartet auf ein Review',
  ],
  'Incomplete: the latest commit is not reviewed': [
    '审查未完成：最新提交尚未审查',
    'レビュー未完了：最新コミットは未レビューです',
    'Incompleta: el último commit no está revisado',
    'Incompleta: o último commit não foi revisado',
    'Unvollständig: der neueste Commit ist nicht geprüft',
  ],
  'Outside the diff': ['差异之外', '差分の外', 'Fuera del diff', 'Fora do diff', 'Außerhalb des Diffs'],
  'Suspicions that could not be confirmed': [
    '未能确认的疑点',
    '確認できなかった懸念',
    'Sospechas sin confirmar',
    'Suspeitas não confirmadas',
    'Unbestätigte Vermutungen',
  ],
  '{} remark, not blocking|{} remarks, not blocking': [
    '{} 条备注，不阻止合并',
    '補足 {} 件（マージは妨げません）',
    '{} observación, no bloquea|{} observaciones, no bloquean',
    '{} observação, não bloqueia|{} observações, não bloqueiam',
    '{} Anmerkung, nicht blockierend|{} Anmerkungen, nicht blockierend',
  ],
  'Failed conditions': [
    '未通过的条件',
    '不合格の条件',
    'Condiciones incumplidas',
    'Condições não cumpridas',
    'Verletzte Bedingungen',
  ],
  Dismissed: ['已忽略', '却下済み', 'Descartados', 'Descartados', 'Verworfen'],
  'No approval': ['未批准', '承認なし', 'Sin aprobación', 'Sem aprovação', 'Keine Freigabe'],
  'Did not complete': ['未完成', '未完了', 'No terminó', 'Não concluído', 'Nicht abgeschlossen'],
  Skipped: ['已跳过', 'スキップ', 'Omitido', 'Ignorado', 'Übersprungen'],
  'Not reviewed: {} file|Not reviewed: {} files': [
    '未审查：{} 个文件',
    '未レビュー：{} ファイル',
    'Sin revisar: {} archivo|Sin revisar: {} archivos',
    'Sem revisão: {} arquivo|Sem revisão: {} arquivos',
    'Nicht geprüft: {} Datei|Nicht geprüft: {} Dateien',
  ],
  'Not read by the model: {} file|Not read by the model: {} files': [
    '模型未阅读：{} 个文件',
    'モデルが読んでいないファイル：{} 件',
    'No leído por el modelo: {} archivo|No leído por el modelo: {} archivos',
    'Não lido pelo modelo: {} arquivo|Não lido pelo modelo: {} arquivos',
    'Vom Modell nicht gelesen: {} Datei|Vom Modell nicht gelesen: {} Dateien',
  ],
  '{} file left out|{} files left out': [
    '{} 个文件已排除',
    '対象外のファイル {} 件',
    '{} archivo excluido|{} archivos excluidos',
    '{} arquivo excluído|{} arquivos excluídos',
    '{} Datei ausgelassen|{} Dateien ausgelassen',
  ],
  'Limits of the model': [
    '模型的限制',
    'モデルの制限',
    'Límites del modelo',
    'Limites do modelo',
    'Grenzen des Modells',
  ],
  '{} fixed since the last review': [
    '自上次审查后已修复 {} 个',
    '前回のレビュー以降に修正 {} 件',
    '{} corregido desde la última revisión|{} corregidos desde la última revisión',
    '{} corrigido desde a última revisão|{} corrigidos desde a última revisão',
    '{} seit dem letzten Review behoben',
  ],
  '{} learning used|{} learnings used': [
    '使用了 {} 条经验',
    '使用した知見 {} 件',
    '{} aprendizaje usado|{} aprendizajes usados',
    '{} aprendizado usado|{} aprendizados usados',
    '{} Erkenntnis verwendet|{} Erkenntnisse verwendet',
  ],
  'Open findings, to copy for a coding agent': [
    '未解决的发现项，可复制给编程助手',
    '未解決の指摘（コーディングエージェント用）',
    'Hallazgos abiertos, para copiar a un agente de código',
    'Achados em aberto, para copiar para um agente de código',
    'Offene Befunde, zum Kopieren für einen Coding-Agenten',
  ],
  Reproduced: ['已复现', '再現済み', 'Reproducido', 'Reproduzido', 'Reproduziert'],
  Overview: ['概览', '概要', 'Resumen', 'Resumo', 'Überblick'],
  'What changed where': [
    '变更位置与内容',
    '変更箇所と内容',
    'Qué cambió y dónde',
    'O que mudou e onde',
    'Was sich wo ändert',
  ],
  Where: ['位置', '場所', 'Dónde', 'Onde', 'Wo'],
  What: ['内容', '内容', 'Qué', 'O quê', 'Was'],
  'Comment `/visor review` to start over': [
    '评论 `/visor review` 可重新审查',
    '`/visor review` とコメントすると再レビューします',
    'Comenta `/visor review` para empezar de nuevo',
    'Comente `/visor review` para recomeçar',
    '`/visor review` beginnt von vorn',
  ],
  'Comment `/visor <question>` to ask, or `/visor review` to start over': [
    '评论 `/visor <问题>` 可提问，`/visor review` 可重新审查',
    '`/visor <質問>` で質問、`/visor review` で再レビューできます',
    'Comenta `/visor <pregunta>` para preguntar, o `/visor review` para empezar de nuevo',
    'Comente `/visor <pergunta>` para perguntar, ou `/visor review` para recomeçar',
    '`/visor <Frage>` stellt eine Frage, `/visor review` beginnt von vorn',
  ],
} satisfies Record<string, [string, string, string, string, string]>;

export type Phrase = keyof typeof PHRASES;

/** The phrase in `language`, or in English if Visor has no translation. The first value decides about the plural. */
export function say(language: string | undefined, phrase: Phrase, ...values: (string | number)[]): string {
  const text = PHRASES[phrase][LANGUAGES.findIndex((names) => names.test(language?.trim() ?? ''))] ?? phrase;
  const [singular = '', plural = singular] = text.split('|');
  let next = 0;
  return (values[0] === 1 ? singular : plural).replaceAll(
    '{}',
    () => values[next++]?.toLocaleString('en-US') ?? '',
  );
}

export const isTranslated = (language: string | undefined): boolean =>
  say(language, 'Looks good') !== 'Looks good';
