import assert from 'node:assert/strict';
import axe from 'axe-core';
import type { Page } from 'playwright-core';

/** By axe-core, in light and in dark mode, with everything unfolded. Nothing may be wider than the window either. */
export async function assertAccessible(page: Page): Promise<void> {
  await page.evaluate(`${axe.source}; for (const each of document.querySelectorAll('details')) each.open = true`);
  for (const colorScheme of ['dark', 'light'] as const) {
    await page.emulateMedia({ colorScheme });
    const { violations, passes } = await page.evaluate<axe.AxeResults>('axe.run()');
    assert.ok(passes.some(({ id }) => id === 'color-contrast'));
    assert.deepEqual(
      violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${colorScheme} ${id}: ${html}`)),
      [],
    );
  }
  assert.equal(await page.evaluate('document.documentElement.scrollWidth - innerWidth'), 0);
}

export const PHONE = { viewport: { width: 360, height: 640 } };
