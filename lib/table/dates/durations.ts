/** Durations, which become days, as times of day do. */

/** 26:30:00 from a spreadsheet, "1 days 02:30:00" from pandas and "1 day, 2:30:00" from Python, whose days hold the sign. */
const CLOCK =
  /^(?=.)(?:(?<days>-?\d{1,6}) days?(?:$|,? \+?))?(?:(?<sign>-)?(?<hours>\d{1,7}):(?<minutes>[0-5]\d):(?<seconds>[0-5]\d(?:[.,]\d+)?))?$/;
/** ISO 8601, as in P1DT2H30M0S or P3D. */
const ISO =
  /^(?<sign>-)?P(?=.)(?:(?<days>-?\d{1,6})D)?(?:T(?=\d)(?:(?<hours>\d{1,7})H)?(?:(?<minutes>\d{1,9})M)?(?:(?<seconds>\d{1,10}(?:[.,]\d+)?)S)?)?$/;

/** The days in the trimmed `cell`, or NaN. */
export function durationIn(cell: string): number {
  const groups = (CLOCK.exec(cell) ?? ISO.exec(cell))?.groups;
  if (!groups) return NaN;
  const { sign, days = "0", hours = "0", minutes = "0", seconds = "0" } = groups;
  const clock = 60 * (60 * Number(hours) + Number(minutes)) + Number(seconds.replace(",", "."));
  return (sign ? -1 : 1) * (Number(days) + clock / 86_400);
}
