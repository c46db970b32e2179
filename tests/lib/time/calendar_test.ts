/** The calendar's arithmetic, against `Date`, `Temporal` and published dates. */

import { dateOf, DAY_MS, firstDayOf } from "../../../lib/time/calendar.ts";
import { SAVING_ZONES, savingAt } from "../../../lib/time/daylight_saving.ts";
import { easterOf, FAMILIES } from "../../../lib/time/events.ts";
import { assert, assertEquals } from "../../assert.ts";

const dayOf = (date: string) => Date.parse(date) / DAY_MS;

Deno.test("dates are those of Date, over leap years and centuries", () => {
  for (let day = -150_000; day < 200_000; day += day > 10_000 && day < 12_000 ? 1 : 37) {
    const date = new Date(day * DAY_MS);
    const [year, month] = [date.getUTCFullYear(), date.getUTCMonth()];
    assertEquals(dateOf(day), { year, month: month + 1, day: date.getUTCDate(), dayOfWeek: date.getUTCDay() || 7 });
    assertEquals(firstDayOf(12 * (year - 1970) + month), Date.UTC(year, month) / DAY_MS);
  }
});

Deno.test("Easter and other events fall on their dates", () => {
  const easters = ["1818-03-22", "1943-04-25", "1954-04-18", "1981-04-19", "2000-04-23", "2008-03-23", "2038-04-25"];
  assertEquals(easters.map((date) => easterOf(parseInt(date))), easters.map(dayOf));
  const names = {
    weekdayOfYear: ["2024-11-28", "the fourth Thursday of November"],
    dayAfterWeekday: ["2024-11-29", "the day after the fourth Thursday of November"],
    lastWeekdayOfYear: ["2021-05-31", "the last Monday of May"],
    lastWorkingDay: ["2024-08-30", "the last working day of a month"],
    firstWorkingDay: ["2024-06-04", "the second working day of a month"],
    easter: ["2024-03-29", "Easter − 2"],
  };
  for (const [name, [date, expected]] of Object.entries(names)) {
    const { eventOn, nameOf } = FAMILIES[name as "easter"];
    assertEquals(nameOf(eventOn(dayOf(date))!), expected);
  }
});

Deno.test("daylight saving starts and ends when Temporal says", () => {
  for (const zone of SAVING_ZONES) {
    let time = Temporal.ZonedDateTime.from(`2021-01-01T00:00[${zone}]`);
    for (let change = 0; change < 4; change++) {
      const next = time.getTimeZoneTransition("next")!;
      const moved = savingAt(zone, next.epochMilliseconds) - savingAt(zone, next.epochMilliseconds - 1);
      assert(moved === (next.offsetNanoseconds - time.offsetNanoseconds) / 1e6, `${next}`);
      time = next;
    }
  }
});
