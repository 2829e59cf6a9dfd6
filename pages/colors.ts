/** The colours of the pages and the picture. */

export const THEMES = {
  light: {
    page: '#f5f6f8',
    card: '#ffffff',
    text: '#17202b',
    soft: '#566273',
    line: '#d8dde4',
    accent: '#0b5cc4',
    brand: '#0b5cc4',
    'on-brand': '#ffffff',
    up: '#8a3fc7',
    good: '#17753f',
    fair: '#946000',
    poor: '#bb2d2d',
  },
  dark: {
    page: '#11151b',
    card: '#1b212a',
    text: '#e8ecf1',
    soft: '#a1adbc',
    line: '#343e4c',
    accent: '#83b8ff',
    brand: '#83b8ff',
    'on-brand': '#1b212a',
    up: '#cfa4ff',
    good: '#6bd497',
    fair: '#f0be5c',
    poor: '#ff9494',
  },
};

export type Theme = keyof typeof THEMES;

/** What WCAG asks of text. */
const LEAST_CONTRAST = 4.5;

const channelsOf = (color: string): number[] => [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));

function luminanceOf(color: string): number {
  const [red = 0, green = 0, blue = 0] = channelsOf(color)
    .map((channel) => channel / 255)
    .map((share) => (share <= 0.04045 ? share / 12.92 : ((share + 0.055) / 1.055) ** 2.4));
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

export function contrastOf(...colors: [string, string]): number {
  const levels = colors.map((color) => luminanceOf(color) + 0.05);
  return Math.max(...levels) / Math.min(...levels);
}

/** The owner's colour as it is for areas, and as near to it as can be read for text, on a card or beside one. */
export function accentsOf(color: string, theme: Theme): Record<'accent' | 'up' | 'brand' | 'on-brand', string> {
  const [toward, { card, page }] = [theme === 'light' ? 0 : 255, THEMES[theme]];
  let accent = color;
  for (let share = 0.05; Math.min(contrastOf(accent, card), contrastOf(accent, page)) < LEAST_CONTRAST; share += 0.05) {
    const channels = channelsOf(color).map((channel) => Math.round(channel + (toward - channel) * share));
    accent = `#${Buffer.from(channels).toString('hex')}`;
  }
  return {
    accent,
    up: accent,
    brand: color,
    'on-brand': contrastOf(color, '#ffffff') >= LEAST_CONTRAST ? '#ffffff' : '#000000',
  };
}

/** The variables that the style sheet uses. */
export function buildColorRules(color: string | null): string {
  const rule = (theme: Theme): string => {
    const colors = Object.entries({ ...THEMES[theme], ...(color && accentsOf(color, theme)) });
    return `:root{${colors.map(([name, value]) => `--${name}:${value}`).join(';')}}`;
  };
  return `${rule('light')}@media (prefers-color-scheme:dark){${rule('dark')}}`;
}
