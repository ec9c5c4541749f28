/** Draws a graph of steps in Mermaid. */

export interface GraphNode {
  id: string;
  note?: string;
  status: 'success' | 'failed' | 'skipped' | 'planned';
  dependsOn: string[];
}

const STYLES: Record<GraphNode['status'], string> = {
  success: 'fill:#dafbe1,stroke:#1a7f37,color:#1f2328',
  failed: 'fill:#ffebe9,stroke:#cf222e,color:#1f2328',
  skipped: 'fill:#f6f8fa,stroke:#8c959f,color:#59636e,stroke-dasharray:4',
  planned: 'fill:#ddf4ff,stroke:#0969da,color:#1f2328',
};

/** Mermaid's own entities, so that no name can end a label. */
const label = (text: string): string =>
  text.replace(/[^\p{L}\p{N} ,._/-]/gu, (char) => `#${char.codePointAt(0)};`);

export function mermaid(nodes: GraphNode[]): string {
  const names = new Map(nodes.map(({ id }, index) => [id, `s${index}`]));
  const statuses = new Set(nodes.map((node) => node.status));
  return [
    'flowchart LR',
    ...nodes.map(
      ({ id, note, status }) =>
        `  ${names.get(id)}["${label(id)}${note ? `<br>${label(note)}` : ''}"]:::${status}`,
    ),
    ...nodes.flatMap(({ id, dependsOn }) =>
      dependsOn
        .filter((parent) => names.has(parent))
        .map((parent) => `  ${names.get(parent)} --> ${names.get(id)}`),
    ),
    ...[...statuses].map((status) => `  classDef ${status} ${STYLES[status]}`),
  ].join('\n');
}
