/** From SVG to PNG. The renderer is WebAssembly, and can reach neither files nor the network. */
import { readFile } from 'node:fs/promises';
import { initWasm, Resvg, type ResvgRenderOptions } from '@resvg/resvg-wasm';
import { markup } from '../../../runtime/markup.ts';

type Drawing = InstanceType<typeof Resvg>;

export interface Rendering {
  png: Uint8Array;
  /** No pixel has any colour, which is the renderer's only sign of an image that it cannot read. */
  isBlank: boolean;
}

export type Template = (values: Record<string, string | number>) => string;

export async function loadRenderer(): Promise<void> {
  await initWasm(await readFile(new URL(import.meta.resolve('@resvg/resvg-wasm/index_bg.wasm'))));
}

export async function readTemplate(name: string): Promise<Template> {
  const source = await readFile(new URL(name, import.meta.url), 'utf8');
  return (values) => source.replace(/\{(\w+)\}/g, (_, key: string) => markup`${values[key] ?? ''}`.source);
}

export const dataUrlOf = (type: string, bytes: Uint8Array): string =>
  `data:image/${type};base64,${Buffer.from(bytes).toString('base64')}`;

/** Frees nothing after a failure, as that would hide its cause. The process is ended then. */
function withDrawing<T>(svg: string, options: ResvgRenderOptions, use: (drawing: Drawing) => T): T {
  const drawing = new Resvg(svg, options);
  const outcome = use(drawing);
  drawing.free();
  return outcome;
}

export function aspectOf(svg: string, options: ResvgRenderOptions): number {
  return withDrawing(svg, options, ({ width, height }) => width / height);
}

export function render(svg: string, options: ResvgRenderOptions = {}): Rendering {
  return withDrawing(svg, options, (drawing) => {
    const image = drawing.render();
    const rendering = { png: image.asPng(), isBlank: !image.pixels.some((channel) => channel > 0) };
    image.free();
    return rendering;
  });
}
