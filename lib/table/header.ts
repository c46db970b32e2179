/** Finding where a table begins among a file's first rows, below any titles and comments. */

import { checkLimit } from "./limits.ts";
import { cellsOf, commonest, filled, isValue, type Row, startsComment, tally } from "./rows.ts";

/** The shape of a table's ordinary rows. */
interface Body {
  readonly width: number;
  /** How many cells they usually fill. */
  readonly full: number;
  /** The columns that hold numbers or dates. */
  readonly typed: readonly number[];
}

export interface Beginning extends Body {
  readonly head?: Row;
  /** The position of the first row of data. */
  readonly start: number;
  /** The rows above it that hold something and are not the header. */
  readonly skipped: readonly Row[];
}

/** About how many cells are looked at closely. */
export const SAMPLE_CELLS = 40_000;

function bodyOf(sample: readonly Row[]): Body {
  const content = sample.filter((row) => filled(row) > 0);
  if (content.length === 0) throw new RangeError("The file is empty: it needs rows of data");
  const plain = content.filter((row) => !startsComment(row) && (filled(row) > 1 || isValue(row[0].trim())));
  const rows = plain.length > 1 ? plain : content;
  const width = commonest(rows.map(({ length }) => length));
  checkLimit("columns", width);
  const later = rows.slice(Math.min(rows.length >> 1, 20)).slice(0, Math.ceil(SAMPLE_CELLS / width));
  const typed = [...new Array(width).keys()].filter((j) =>
    2 * cellsOf(later, j).filter(isValue).length > cellsOf(later, j).length
  );
  return { width, full: commonest(rows.map(filled)), typed };
}

/** Whether a row is 0, 1, 2, …, as pandas names columns that have no names, with or without a blank above its index. */
function isCounting(row: Row): boolean {
  const names = row[0] === "" ? row.slice(1) : row;
  return names.length > 1 && names.every((cell, j) => cell === `${j}`);
}

/** The header and its position. It is the fullest row that is wide enough, above the first that is plainly data. */
function headerOf(
  sample: readonly Row[],
  { width, full, typed }: Body,
  wanted: boolean | undefined,
): [Row, number] | undefined {
  if (wanted === false) return undefined;
  const data = sample.findIndex((row) =>
    row.length >= width && tally(row, typed).values > 0 && tally(row, typed).words === 0
  );
  const above = sample.slice(0, data < 0 ? undefined : data).filter((row) =>
    row.length >= Math.max(width - 1, Math.min(width, 2)) && 2 * filled(row) >= Math.min(full, width) &&
    (filled(row) > 1 || full === 1 || row[0].trim() === "")
  );
  const uncommented = above.filter((row) => !startsComment(row) || row[0].trim() === "#").slice(
    0,
    data < 0 ? 1 : undefined,
  );
  if (uncommented.length > 0) {
    const fullest = uncommented.reduce((best, row) => filled(row) > filled(best) ? row : best);
    return [fullest, sample.indexOf(fullest)];
  }
  // NumPy writes the header as a comment.
  const comment = above.at(-1);
  const names = comment?.with(0, comment[0].replace(/^\s*(#|\/\/)+\s*/, "")).filter((name, j) =>
    j > 0 || name !== "" || comment.length === width
  );
  if (names?.length === width) return [names, sample.indexOf(comment!)];
  const first = sample[data] ?? sample.find((row) => filled(row) > 0);
  return wanted || isCounting(first) ? [first, sample.indexOf(first)] : undefined;
}

/** Where the table begins in `sample`. `wanted` says whether it has a header, if that is known. */
export function beginningOf(sample: readonly Row[], wanted: boolean | undefined): Beginning {
  const body = bodyOf(sample);
  const [head, at = -1] = headerOf(sample, body, wanted) ?? [];
  // Units may follow a header. A row with a value in it is data however odd its other cells, and so is one of gaps.
  const next = sample.findIndex((row, i) => {
    if (i <= at || filled(row) === 0) return false;
    const { values, words } = tally(row, body.typed);
    return head ? values > 0 || words === 0 : row.length >= body.width && (values > 0 || body.typed.length === 0);
  });
  const start = next < 0 ? at + 1 : next;
  return { ...body, head, start, skipped: sample.slice(0, start).filter((row, i) => i !== at && filled(row) > 0) };
}
