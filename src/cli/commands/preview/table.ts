/** A terminal would act on these, or they would break, reorder or hide text. */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\u200B\uFEFF\uFFFE\uFFFF]/gu;
const ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
/** These take two columns of a terminal: East Asian scripts, full-width forms and emoji. */
const WIDE =
  /^[\u1100-\u115F\u2E80-\u303E\u3041-\uA4CF\uA960-\uA97F\uAC00-\uD7A3\uF900-\uFAFF\uFE10-\uFE19\uFE30-\uFE6F\uFF01-\uFF60\uFFE0-\uFFE6\u{20000}-\u{3FFFD}\p{Emoji_Presentation}]|\uFE0F/u;
const ZERO_WIDTH = /^[\p{Mn}\p{Me}\p{Default_Ignorable_Code_Point}]+$/u;
/** No cell is cut from more characters than this many for each column that it may take. */
const MAX_CHARACTERS_PER_COLUMN = 8;
const GAP = '  ';
const graphemes = new Intl.Segmenter('en');

export interface TableColumn {
  /** Each is one line of the heading. */
  readonly heading: readonly string[];
  readonly cells: readonly string[];
  readonly maxWidth: number;
  readonly isRightAligned?: boolean;
}

/** Writes control characters as escapes, which mean the same inside JSON's and YAML's double quotes. */
export function harmless(text: string): string {
  return text.replace(
    UNSAFE,
    (unsafe) => ESCAPES[unsafe] ?? `\\u${unsafe.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A table that is wider than `width` goes on in further blocks, each of which repeats the first column. */
export function tableText(columns: readonly TableColumn[], width: number): string {
  const [first, ...rest] = columns.map(laidOut);
  if (!first) return '';
  const blocks: LaidOut[][] = [];
  let used = Infinity;
  for (const column of rest) {
    if (used + GAP.length + column.width > width) {
      blocks.push([first]);
      used = first.width;
    }
    blocks.at(-1)?.push(column);
    used += GAP.length + column.width;
  }
  const lineOf = (block: LaidOut[], at: number): string =>
    block
      .map(({ lines }) => lines[at])
      .join(GAP)
      .trimEnd();
  return blocks.map((block) => first.lines.map((_, at) => lineOf(block, at)).join('\n')).join('\n\n');
}

interface LaidOut {
  readonly width: number;
  readonly lines: readonly string[];
}

interface Measured {
  readonly text: string;
  readonly width: number;
}

function laidOut({ heading, cells, maxWidth, isRightAligned }: TableColumn): LaidOut {
  const all = [...heading, ...cells].map((text) => cut(text, maxWidth));
  const width = all.reduce((widest, cell) => Math.max(widest, cell.width), 1);
  const lines = all.map((cell) => {
    const padding = ' '.repeat(width - cell.width);
    return isRightAligned ? padding + cell.text : cell.text + padding;
  });
  return { width, lines: lines.toSpliced(heading.length, 0, '-'.repeat(width)) };
}

function cut(whole: string, maxWidth: number): Measured {
  const start = whole.slice(0, MAX_CHARACTERS_PER_COLUMN * maxWidth);
  const safe = harmless(start);
  if (safe.length <= maxWidth && /^[ -~]*$/.test(safe)) return { text: safe, width: safe.length };
  let [text, width] = ['', 0];
  let shortened: Measured = { text: '…', width: 1 };
  for (const { segment } of graphemes.segment(safe)) {
    text += segment;
    width += ZERO_WIDTH.test(segment) ? 0 : WIDE.test(segment) ? 2 : 1;
    if (width > maxWidth) return shortened;
    if (width < maxWidth) shortened = { text: `${text}…`, width: width + 1 };
  }
  return start === whole ? { text, width } : shortened;
}

/** Makes text harmless, and ends it in an ellipsis if it takes more than `maxWidth` columns. */
export function cutText(text: string, maxWidth: number): string {
  return cut(text, maxWidth).text;
}
