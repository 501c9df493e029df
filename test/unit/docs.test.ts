import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const pages = globSync(["README.md", "docs/**/*.md"]);
const linksIn = (page) =>
  [...readFileSync(page, "utf8").matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, link]) => join(dirname(page), link));

test("every link in the docs leads to a file", () => {
  const broken = pages.flatMap((page) => linksIn(page).flatMap((link) => (existsSync(link) ? [] : `${page}: ${link}`)));
  expect(broken).toEqual([]);
});

test("the README lists every page", () => {
  expect(pages.filter((page) => page !== "README.md" && !linksIn("README.md").includes(page))).toEqual([]);
});

test("every test that the page of promises quotes exists", () => {
  const tests = globSync("test/**/*.ts").map((path) => readFileSync(path, "utf8"));
  const quoted = [...readFileSync("docs/promises.md", "utf8").matchAll(/“([^”]+)”/g)].map(([, title]) => title);
  expect(quoted.length).toBeGreaterThan(20);
  expect(quoted.filter((title) => !tests.some((text) => text.includes(title)))).toEqual([]);
});
