import { de } from './de.ts';
import { en, type Words } from './en.ts';
import { es } from './es.ts';
import { fr } from './fr.ts';
import { pt } from './pt.ts';
import { zhHant } from './zh-hant.ts';
import { zh } from './zh.ts';

export const BUILT_IN: Record<string, Words> = { en, de, es, fr, pt, zh, 'zh-Hant': zhHant };
