import { Box, Stack, Typography, useTheme } from '@mui/material';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import UPlot from 'uplot';
import 'uplot/dist/uPlot.min.css';
import { Card, Row } from '../ui/page';

export interface Series {
  label: string;
  tone: 'primary' | 'warning' | 'error';
  values: (number | null)[];
}

interface Props {
  title: string;
  unit: string;
  /** In seconds since 1970. */
  times: number[];
  series: Series[];
}

const height = 160;
const shortestSpan = 120;
const amounts = new Intl.NumberFormat(undefined, { maximumFractionDigits: 2 });

/** The legend has the latest values, or those under the pointer. */
export function Plot({ title, unit, times, series }: Props): ReactNode {
  const { palette, typography } = useTheme();
  const box = useRef<HTMLDivElement>(null);
  const [pointed, setPointed] = useState<number | null>();
  useEffect(() => {
    const element = box.current as HTMLDivElement;
    const axis = {
      stroke: palette.text.secondary,
      font: `11px ${typography.fontFamily}`,
      ticks: { show: false },
      grid: { stroke: palette.divider, width: 1 },
    };
    const clock = (seconds: number): string =>
      new Date(seconds * 1000).toLocaleTimeString(undefined, { timeStyle: 'short' });
    const options: UPlot.Options = {
      width: element.clientWidth,
      height,
      legend: { show: false },
      cursor: { y: false, drag: { x: false } },
      scales: {
        x: { range: (_, first, last) => [Math.min(first, last - shortestSpan), last] },
        y: { range: (_, __, most) => [0, most ? most * 1.1 : 1] },
      },
      axes: [
        {
          ...axis,
          size: 28,
          space: 70,
          incrs: [60, 120, 300, 600, 900, 1800, 3600],
          grid: { show: false },
          values: (_, ticks) => ticks.map(clock),
        },
        { ...axis, size: 44 },
      ],
      series: [
        {},
        ...series.map(({ tone }, at) => ({
          stroke: palette[tone].main,
          width: 2,
          dash: at > 0 ? [5, 3] : undefined,
        })),
      ],
      hooks: { setCursor: [({ cursor }) => setPointed(cursor.idx)] },
    };
    const plot = new UPlot(options, [times, ...series.map(({ values }) => values)], element);
    const observer = new ResizeObserver(() => plot.setSize({ width: element.clientWidth, height }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      plot.destroy();
    };
  }, [palette, typography, times, series]);

  const valueOf = ({ values }: Series): string => {
    const value = values.at(pointed ?? -1);
    return value == null ? '—' : `${amounts.format(value)} ${unit}`;
  };
  return (
    <Card>
      <Stack component="section" aria-label={title} spacing={1} useFlexGap>
        <Typography variant="h2">{title}</Typography>
        <Row>
          {series.map((one, at) => (
            <Typography key={one.label} variant="body2" color="textSecondary" sx={{ mr: 1 }}>
              <Box
                component="span"
                sx={{
                  display: 'inline-block',
                  width: 14,
                  mr: 0.75,
                  mb: 0.4,
                  borderTop: `2px ${at > 0 ? 'dashed' : 'solid'}`,
                  color: `${one.tone}.main`,
                }}
              />
              {one.label}: {valueOf(one)}
            </Typography>
          ))}
        </Row>
        <Box
          ref={box}
          role="img"
          aria-label={`${title}, over the last hour`}
          sx={{ height, overflow: 'hidden' }}
        />
      </Stack>
    </Card>
  );
}
