/** Angles and coordinates as people write them. */

const PART = "(\\d+(?:[.,]\\d+)?)";
const ANGLE = new RegExp(
  `^([-+−NSEW])?\\s*${PART}\\s*(?:([°º˚])\\s*(?:${PART}\\s*(?:['′’]\\s*(?:${PART}\\s*(?:["″”]|'')?)?)?)?)?\\s*([NSEW])?$`,
);

/** The degrees in the trimmed `cell`, which has a ° or a compass letter, or NaN. South and west are negative. */
export function degreesIn(cell: string): number {
  const [, before, whole, mark, minutes = "0", seconds = "0", after] = ANGLE.exec(cell) ?? [];
  const side = before ?? after ?? "";
  if (whole === undefined || (before && after) || !(mark || /[NSEW]/.test(side))) return NaN;
  const [d, m, s] = [whole, minutes, seconds].map((part) => Number(part.replace(",", ".")));
  const size = d + m / 60 + s / 3600;
  if (m >= 60 || s >= 60 || (/[NS]/.test(side) && size > 90) || (/[EW]/.test(side) && size > 360)) return NaN;
  return /[-−SW]/.test(side) ? -size : size;
}

/** Whether a column's name says that it is a latitude or a longitude. */
export function isCoordinate(name: string): boolean {
  return /(^|[^a-z])(lat|lon|long|lng)([^a-z]|$)|latitud|longitud/i.test(name);
}

/** Whether `words` all lie along one axis of the compass, and are not codes such as 1N and 2N, unless `named` so. */
export function areBearings(words: readonly string[], named: boolean): boolean {
  if (words.length === 0 || words.some((word) => Number.isNaN(degreesIn(word)))) return false;
  const onOneAxis = [/[NS]/, /[EW]/].some((axis) => words.every((word) => axis.test(word)));
  return onOneAxis && (named || words.some((word) => /[.,]/.test(word)));
}
