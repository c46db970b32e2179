/** The public holidays of a country, from the package `date-holidays`, which is loaded only when they are asked for. */

import { quoted } from "../../lib/table/sheet.ts";
import { DAY_MS } from "../../lib/time/calendar.ts";
import type { Holidays } from "../../lib/time/grid/calendar.ts";

/** A holiday that lasts nearly a further day, as when the clocks change, lasts that day. */
const NEARLY = 0.1;

/** The package has only what all parts of a country share. For these, that lacks a holiday that most of their people keep. */
const USUAL_REGIONS: Readonly<Record<string, string>> = { GB: "ENG" };

/** The holidays of `country` in the years from `first` to `last`. Those among the `known` names keep their places. */
export async function holidaysOf(
  country: string,
  [first, last]: readonly number[],
  known: readonly string[] = [],
): Promise<Holidays> {
  const { default: Source } = await import("date-holidays");
  const [code, region, ...rest] = country.toUpperCase().split("-");
  const source = new Source();
  if (!Object.hasOwn(source.getCountries(), code)) {
    throw new RangeError(
      `No holidays are known for ${quoted(country)}: give an ISO 3166 code, such as US, GB or DE-BY`,
    );
  }
  const regions = Object.keys(source.getStates(code) ?? {});
  if (region !== undefined && (rest.length > 0 || !regions.includes(region))) {
    const remedy = regions.length > 0 ? `use one of ${regions.join(", ")}` : `use ${code} alone`;
    throw new RangeError(`No holidays are known for the region of ${quoted(country)}: ${remedy}`);
  }
  source.init(code, region ?? USUAL_REGIONS[code], { types: ["public", "bank"] });

  const names = [...known];
  const days: Record<number, number> = {};
  for (let year = first; year <= last; year++) {
    for (const { date, name, start, end } of source.getHolidays(year, "en")) {
      if (!names.includes(name)) names.push(name);
      const day = Date.parse(date.slice(0, 10)) / DAY_MS;
      const length = Math.max(1, Math.floor((end.getTime() - start.getTime()) / DAY_MS + NEARLY));
      for (let k = 0; k < length; k++) days[day + k] ??= names.indexOf(name);
    }
  }
  return { country: country.toUpperCase(), names, days };
}
