/** Finding where a table begins among a file's first rows, below any titles and comments. */

import { isDate } from "./dates/times.ts";
import { checkLimit } from "./limits.ts";
import { isCounting, isProse, isSeries, isUnits, namesInComment } from "./names.ts";
import { cellsOf, commonest, filled, isValue, type Row, SAMPLE_CELLS, startsComment, tally } from "./rows.ts";
import { expectedAmong, type Opening } from "./sheet.ts";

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

/** A file with nothing in it. */
export class EmptyFileError extends RangeError {}

function bodyOf(sample: readonly Row[]): Body {
  const content = sample.filter((row) => filled(row) > 0);
  if (content.length === 0) throw new EmptyFileError("The file is empty: it needs rows of data");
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

/** A header, and its position in the sample. */
type Found = readonly [head: Row, at: number];

/** The best of the uncommented `rows`: the one with the names that are expected, then the right width, then the most cells. */
function plainHeader(rows: readonly Row[], { width, full }: Body, options: Opening, spaced: boolean): Row | undefined {
  const isWide = (row: Row): boolean =>
    row.length >= Math.max(width - 1, Math.min(width, 2)) && 2 * filled(row) >= Math.min(full, width) &&
    (filled(row) > 1 || full === 1 || row[0].trim() === "");
  // Between spaces, a row of more words than columns is a title, and its words would name the wrong columns.
  const isTitle = (row: Row): boolean =>
    spaced && (row.length > width || (isProse(row) && expectedAmong(row, options) === 0));
  const isHash = (row: Row): boolean => row[0].trim() === "#" && row.length === width && !isProse(row);
  const merits = (row: Row): number[] => [expectedAmong(row, options), Number(filled(row) <= width), filled(row)];
  const lead = (row: Row, best: Row): number =>
    merits(row).map((merit, i) => merit - merits(best)[i]).find((gap) => gap !== 0) ?? 0;
  const candidates = rows.filter((row) => isWide(row) && !isTitle(row) && (!startsComment(row) || isHash(row)));
  return candidates.length === 0 ? undefined : candidates.reduce((best, row) => lead(row, best) > 0 ? row : best);
}

/** The names in the last comment of `above`, or in the one before if the last holds units. */
function commentedHeader(above: readonly Row[], width: number, options: Opening): Found | undefined {
  const names = above.map((row) => startsComment(row) ? namesInComment(row, width) : undefined);
  const expected = names.findLastIndex((own) => own && expectedAmong(own, options) > 0);
  let at = above.findLastIndex((row) => /[\p{L}\d]/u.test(row.join("")));
  while (names[at] && names[at - 1] && isUnits(names[at]!)) at--;
  if (expected >= 0 && !(names[at] && expectedAmong(names[at]!, options) > 0)) at = expected;
  return names[at] && [names[at]!, at];
}

/** Whether the first row of values, at `first`, runs through years or the like, as the rows below it do not. */
function namesSeries(sample: readonly Row[], first: number, { typed }: Body): boolean {
  const isOne = (row: Row): boolean => isSeries(typed.flatMap((j) => cellsOf([row], j)));
  if (!isOne(sample[first])) return false;
  const below = sample.slice(first + 1, first + 21).filter((row) => filled(row) > 0);
  const isYear = (cell: string): boolean => /^(1[89]|2[01])\d\d$/.test(cell) || isDate(cell);
  const isAlike = (row: Row): boolean => isOne(row) || typed.every((j) => isYear(row[j]?.trim() ?? ""));
  return 2 * below.filter(isAlike).length < below.length;
}

/** The header, which stands above the first row that is plainly data, or is that row. */
function headerOf(sample: readonly Row[], body: Body, options: Opening, spaced: boolean): Found | undefined {
  const { width, typed } = body;
  const data = sample.findIndex((row) =>
    row.length >= width && !startsComment(row) && tally(row, typed).values > 0 && tally(row, typed).words === 0
  );
  const above = sample.slice(0, data < 0 ? undefined : data);
  // In a table of words alone, only the first row can be told from the others.
  const head = data < 0
    ? above.find((row) => plainHeader([row], body, options, spaced))
    : plainHeader(above, body, options, spaced);
  const isSeriesFirst = data >= 0 && namesSeries(sample, data, body);
  if (head && !(isSeriesFirst && filled(head) < filled(sample[data]))) return [head, sample.indexOf(head)];
  if (isSeriesFirst) return [sample[data], data];
  const commented = commentedHeader(above, width, options);
  if (commented) return commented;
  const first = sample[data] ?? sample.find((row) => filled(row) > 0);
  return options.header || isCounting(first) ? [first, sample.indexOf(first)] : undefined;
}

/** Where the table begins in `sample`. With `spaced`, runs of spaces part its cells. */
export function beginningOf(sample: readonly Row[], options: Opening, spaced: boolean): Beginning {
  const body = bodyOf(sample);
  const { width, typed } = body;
  const wanted = options.header ?? (typed.length > 0 || options.schema?.header !== false);
  const [head, at = -1] = wanted && headerOf(sample, body, options, spaced) || [];
  // Units may follow a header. A row with a value in it is data however odd its other cells, and so is one of gaps.
  const isData = (row: Row): boolean => {
    const { values, words } = tally(row, typed);
    if (spaced && words > 0 && (row.length !== width || isProse(row))) return false;
    if (head) return values > 0 || words === 0;
    return row.length >= width && (values > 0 || typed.length === 0);
  };
  const next = sample.findIndex((row, i) => i > at && filled(row) > 0 && isData(row));
  const start = next < 0 ? at + 1 : next;
  return { ...body, head, start, skipped: sample.slice(0, start).filter((row, i) => i !== at && filled(row) > 0) };
}
