import fc from "fast-check";
import { expect, test } from "vitest";
import { seeded } from "../../../test/support/seeds.js";
import { parseDuration, parseSize } from "./quantities.js";

test("sizes and times read as people type them", () => {
  expect(["5MB", " 5 mb", "1.5GB", "2 MiB", "10k", 512, "1_000 bytes"].map(parseSize)).toEqual([
    5e6,
    5e6,
    1.5e9,
    2 ** 21,
    1e4,
    512,
    1000,
  ]);
  expect(["90s", "1h30m", "1 hour 30 min", "7 Days", "0.5d"].map(parseDuration)).toEqual([
    9e4, 5.4e6, 5.4e6, 6.048e8, 4.32e7,
  ]);
});

test.each(["", "MB", "-1MB", "0", "1e3", "5 constructor", "1,000", "9999999TB"])("%j is no size", (text) => {
  expect(() => parseSize(text)).toThrow(RangeError);
});

test.each(["7", "3M", "soon", "0d", "99999y"])("%j is no length of time", (text) => {
  expect(() => parseDuration(text)).toThrow(RangeError);
});

test("any text gives a positive whole number or a RangeError", () => {
  const text = fc
    .array(fc.constantFrom("1", "0", "99999", ".", ",", " ", "-", "k", "M", "i", "B", "d", "h", "e"))
    .map((parts) => parts.join(""));
  const check = (written, parse) => {
    try {
      const amount = parse(written);
      return Number.isSafeInteger(amount) && amount > 0;
    } catch (error) {
      return error instanceof RangeError;
    }
  };
  fc.assert(fc.property(text, fc.constantFrom(parseSize, parseDuration), check), seeded(3000));
});
